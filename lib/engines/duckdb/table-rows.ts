import { silverTable, type TableId } from '../../lake/store';
import type { Day } from '../../planning/days';
import type { SilverDay } from '../../planning/table-state';
import { EVER_COUNTS, KNOWN_UNTIL } from '../../sql/as-known';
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
  const stored = files.readDays(days, storedColumns({ columns: declared }));
  return `(${select(selection, stored, IS_EVENT)})`;
}

/** Of a source with `knownAt`: the rows that count at some time. */
export function rowsAsKnown(files: DataFiles, days: Iterable<[Day, SilverDay]>, declared: readonly Column[]): Sql {
  const own = unchanged([...declared, KNOWN_UNTIL].map(({ name }) => duckdb.name(name)));
  const stored = files.readDays(days, storedColumns({ columns: declared, knownAt: true }));
  return `(${select({ ...own, dt: 'dt' }, stored, EVER_COUNTS)})`;
}

/** A table's rows. Gold days written under other definitions are fitted to the table's columns, by name. */
export function tableRows(lake: string, table: Table): Sql {
  if ('source' in table) {
    const { days, columns, storage } = table.source;
    const files = new DataFiles(lake, silverTable(table.name));
    if (table.layer === 'rejects') return files.read(storage.rejects, table.columns);
    return (table.isAsKnown ? rowsAsKnown : silverEvents)(files, days, columns);
  }
  return goldRows(duckdb, table.versions, table.columns, (name, days, own) =>
    new DataFiles(lake, `${table.layer}.${name}` as TableId).readDays(days, own),
  );
}
