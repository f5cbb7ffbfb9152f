import { BUCKET } from '../../definitions/staging';
import { DAY_LAYERS, type TableId } from '../../lake/store';
import type { DataRef } from '../../planning/table-state';
import { spark } from '../../sql/spark-dialect';
import { nothing } from '../../sql/table-shapes';
import type { Column } from '../../types/columns';
import type { Sql } from '../../types/dialect';
import type { Step } from './step';

/** Where the Iceberg tables are: under a folder alone, or registered in Glue databases whose names share a prefix. */
export interface Catalog {
  warehouse: string;
  gluePrefix?: string;
}

export const ICEBERG_LAYERS = ['silver', 'rejects', ...DAY_LAYERS] as const;
type Layer = (typeof ICEBERG_LAYERS)[number];

export const databaseName = (prefix: string | undefined, layer: string): string =>
  prefix ? `${prefix}_${layer}` : layer;

export function catalogSettings({ warehouse, gluePrefix }: Catalog): Record<string, string> {
  const key = 'spark.sql.catalog.hindcast';
  return {
    [key]: 'org.apache.iceberg.spark.SparkCatalog',
    [`${key}.warehouse`]: warehouse,
    [`${key}.cache-enabled`]: 'false',
    [`${key}.type`]: gluePrefix ? 'glue' : 'hadoop',
  };
}

/** A ref is `<sequence number>:<snapshot id>`. The id has 64 bits, so it stays text. */
export const snapshotOf = (ref: DataRef): string => ref.slice(ref.indexOf(':') + 1);

const sequenceOf = (ref: DataRef | undefined): number => (ref === undefined ? -1 : Number.parseInt(ref, 10));

export const newest = (refs: readonly (DataRef | undefined)[]): DataRef | undefined =>
  refs.reduce((best, ref) => (sequenceOf(ref) > sequenceOf(best) ? ref : best), undefined);

/** Iceberg keeps the name `_file` for itself. */
const storedName = (name: string): string => (name === '_file' ? '_bronze_file' : name);

export class IcebergTable {
  readonly name: Sql;

  constructor(
    catalog: Catalog,
    layer: Layer,
    name: string,
    private readonly columns: readonly Column[],
  ) {
    this.name = ['hindcast', databaseName(catalog.gluePrefix, layer), name.toLowerCase()].map(spark.name).join('.');
  }

  /** The table as it was at a commit, whatever came after; no rows without one. `computed` replaces columns. */
  at(ref: DataRef | undefined, computed: Record<string, Sql> = {}): Sql {
    if (ref === undefined) return nothing(spark, this.columns);
    const names = this.columns
      .map(({ name }) => `${computed[name] ?? spark.name(storedName(name))} AS ${spark.name(name)}`)
      .join(', ');
    return `(SELECT ${names} FROM ${this.name} VERSION AS OF ${BigInt(snapshotOf(ref))})`;
  }

  /** A query's rows as the table stores them. */
  stored(query: Sql): Sql {
    const names = this.columns.map(({ name }) => `${spark.name(name)} AS ${spark.name(storedName(name))}`);
    return `SELECT ${names} FROM (${query})`;
  }

  ensure(): Step {
    const columns = this.columns.map(({ name, type }) => ({ name: storedName(name), type: spark.type(type) }));
    const has = (key: string): boolean => columns.some(({ name }) => name === key);
    return { op: 'table', table: this.name, columns, byDay: has('dt'), byBucket: has(BUCKET.name) };
  }
}

export function icebergTableOf(catalog: Catalog, table: TableId, columns: readonly Column[] = []): IcebergTable {
  const [layer, name = ''] = table.split('.');
  return new IcebergTable(catalog, layer as Layer, name, columns);
}
