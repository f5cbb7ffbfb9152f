// A source is three Iceberg tables: its events, its rejects, and the duplicates and filtered rows that are held back.
// The ledger names a snapshot of each, which makes the three commits one.
import type { SourceState } from '../../planning/table-state';
import { LOADED_AT, ORIGIN, originOf, REJECT_COLUMNS, silverColumns, storedColumns } from '../../sql/silver';
import { spark } from '../../sql/spark-dialect';
import type { Column } from '../../types/columns';
import type { Sql } from '../../types/dialect';
import { type Catalog, IcebergTable } from './catalog';

export const SOURCE_TABLES = ['events', 'held', 'rejects'] as const;
export type SilverTableRole = (typeof SOURCE_TABLES)[number];

export const sourceTables = (
  catalog: Catalog,
  name: string,
  declared: readonly Column[],
): Record<SilverTableRole, IcebergTable> => ({
  events: new IcebergTable(catalog, 'silver', name, silverColumns(declared)),
  held: new IcebergTable(catalog, 'rejects', `_held_${name}`, storedColumns(declared)),
  rejects: new IcebergTable(catalog, 'rejects', name, REJECT_COLUMNS),
});

/** One of a source's tables as the ledger knows it. Early snapshots lack two columns, which are computed. */
export function storedRows(
  catalog: Catalog,
  name: string,
  { columns, storage }: Pick<SourceState, 'columns' | 'storage'>,
  table: SilverTableRole,
): Sql {
  const computed = {
    [ORIGIN.name]: originOf(spark, '_bronze_file'),
    ...(!storage.origins && { [LOADED_AT.name]: 'CAST(NULL AS TIMESTAMP)' }),
  };
  return sourceTables(catalog, name, columns)[table].at(storage[table], computed);
}
