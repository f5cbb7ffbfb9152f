// A source is three Iceberg tables: its events, its rejects, and the duplicates and filtered rows that are held back.
// The ledger names a snapshot of each, which makes the three commits one.

import type { SourceState } from '../../planning/table-state';
import { KNOWN_UNTIL } from '../../sql/as-known';
import { LOADED_AT, ORIGIN, originOf, REJECT_COLUMNS, silverColumns, storedColumns } from '../../sql/silver';
import { spark } from '../../sql/spark-dialect';
import type { Sql } from '../../types/dialect';
import { bigint } from '../../types/sql';
import { type Catalog, IcebergTable } from './catalog';

export const SOURCE_TABLES = ['events', 'held', 'rejects'] as const;
export type SilverTableRole = (typeof SOURCE_TABLES)[number];

export const sourceTables = (
  catalog: Catalog,
  name: string,
  source: Parameters<typeof storedColumns>[0],
): Record<SilverTableRole, IcebergTable> => ({
  events: new IcebergTable(catalog, 'silver', name, silverColumns(source.columns)),
  held: new IcebergTable(catalog, 'rejects', `_held_${name}`, storedColumns(source)),
  rejects: new IcebergTable(catalog, 'rejects', name, REJECT_COLUMNS),
});

type StoredSource = Pick<SourceState, 'columns' | 'storage'> & { knownAt?: string | true };

/** One of a source's tables as the ledger knows it. Early snapshots lack two columns, which are computed. */
export function storedRows(catalog: Catalog, name: string, state: StoredSource, table: SilverTableRole): Sql {
  const { storage } = state;
  const computed = {
    [ORIGIN.name]: originOf(spark, '_bronze_file'),
    ...(!storage.origins && { [LOADED_AT.name]: 'CAST(NULL AS TIMESTAMP)' }),
  };
  return sourceTables(catalog, name, state)[table].at(storage[table], computed);
}

/** Of a source with `knownAt`: the rows that count at some time. */
export function rowsAsKnown(catalog: Catalog, name: string, state: StoredSource): Sql {
  const names = [...state.columns.map((column) => spark.name(column.name)), 'dt'].join(', ');
  const until = KNOWN_UNTIL.name;
  return `(SELECT ${names}, ${bigint('NULL')} AS ${until} FROM ${storedRows(catalog, name, state, 'events')}
    UNION ALL SELECT ${names}, ${until} FROM ${storedRows(catalog, name, { ...state, knownAt: true }, 'held')}
    WHERE ${until} IS NOT NULL)`;
}
