import { silverTable, type TableId } from '../../lake/store';
import type { Day } from '../../planning/days';
import type { SilverDay } from '../../planning/table-state';
import { duckdb } from '../../sql/duckdb-dialect';
import { select, unchanged } from '../../sql/query';
import { IS_EVENT, ORIGIN, originOf, silverColumns, storedColumns } from '../../sql/silver';
import { goldRows } from '../../sql/table-shapes';
import type { Column } from '../../types/columns';
import type { Sql } from '../../types/dialect';
import type { Table } from '../engine';
import { DataFiles } from './data-files';

export function silverEvents(files: DataFiles, days: Iterable<[Day, SilverDay]>, declared: readonly Column[]): Sql {
  const own = unchanged(silverColumns(declared).map(({ name }) => duckdb.name(name)));
  const selection = { ...own, [duckdb.name(ORIGIN.name)]: originOf(duckdb) };
  const stored = files.readDays(days, storedColumns(declared));
  return `(${select(selection, stored, IS_EVENT)})`;
}

/** A table's rows. Gold days written under other definitions are fitted to the table's columns, by name. */
export function tableRows(lake: string, table: Table): Sql {
  if ('source' in table) {
    const { days, columns, storage } = table.source;
    const files = new DataFiles(lake, silverTable(table.name));
    return table.layer === 'rejects' ? files.read(storage.rejects, table.columns) : silverEvents(files, days, columns);
  }
  return goldRows(duckdb, table.versions, table.columns, (name, days, own) =>
    new DataFiles(lake, `${table.layer}.${name}` as TableId).readDays(days, own),
  );
}
