import type { Column } from '../../definitions/types';
import { goldTable, silverTable } from '../../lake/store';
import type { Day } from '../../planning/days';
import type { SilverDay } from '../../planning/table-state';
import type { Sql } from '../../sql/dialect';
import { duckdb } from '../../sql/duckdb-dialect';
import { select } from '../../sql/query';
import { IS_EVENT } from '../../sql/silver';
import type { Table } from '../engine';
import { DataFiles, nothing } from './data-files';
import { storedColumns } from './load-silver';

export function silverEvents(files: DataFiles, days: Iterable<[Day, SilverDay]>, declared: readonly Column[]): Sql {
  return `(SELECT * EXCLUDE (_status) FROM ${files.readDays(days, storedColumns(declared))} WHERE ${IS_EVENT})`;
}

/** A table's rows. Gold days written under other definitions are fitted to the table's columns, by name. */
export function tableRows(lake: string, table: Table): Sql {
  if ('source' in table) {
    const { days, columns, storage } = table.source;
    const files = new DataFiles(lake, silverTable(table.name));
    return table.layer === 'rejects' ? files.read(storage.rejects, table.columns) : silverEvents(files, days, columns);
  }
  const branches = table.versions.flatMap(({ table: name, state }) =>
    [...state.definitions].map(([fingerprint, { columns }]) => {
      const own = new Set(columns.map((column) => column.name.toLowerCase()));
      const fitted = table.columns.map(({ name, type }) => [
        duckdb.name(name),
        `CAST(${own.has(name.toLowerCase()) ? duckdb.name(name) : 'NULL'} AS ${duckdb.type(type)})`,
      ]);
      const days = [...state.days].filter(([, day]) => day.fingerprint === fingerprint);
      return select(Object.fromEntries(fitted), new DataFiles(lake, goldTable(name)).readDays(days, columns));
    }),
  );
  return branches.length > 0 ? `(${branches.join(' UNION ALL ')})` : nothing(table.columns);
}
