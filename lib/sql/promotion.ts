import { BUCKET, type Labels } from '../definitions/staging';
import type { Column } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';
import { select, unchanged } from './query';
import { bucketOf } from './staging';

export const promotedName = (table: string, feature: string): string => `${table}__${feature}`;

/** Labels from silver, with the bucket that each belongs in. */
export function compileBucketedLabels(dialect: Dialect, labels: Labels, rows: Sql, where: Sql): Sql {
  const own = unchanged(labels.own.columns.map(({ name }) => dialect.name(name)));
  return select({ ...own, [BUCKET.name]: bucketOf(dialect, labels), dt: 'dt' }, `${rows} _labels`, where);
}

export interface PromotedRows {
  /** `<group>_<version>` */
  table: string;
  features: readonly Column[];
  rows: Sql;
}

/** Some days of a training table: `base` with the features of each staging. Its columns are `columns`, in order. */
export function compilePromotion(
  dialect: Dialect,
  labels: Labels,
  columns: readonly Column[],
  base: Sql,
  stagings: readonly PromotedRows[],
): Sql {
  // The id alone would do. With the day and the bucket, Spark sees that each partition meets only its like.
  const keys = ['dt', BUCKET.name, ...labels.own.id.map(dialect.name)];
  const staged = new Map(
    stagings.flatMap(({ table, features }, index) =>
      features.map(({ name }) => [promotedName(table, name), `_s${index}.${dialect.name(name)}`] as const),
    ),
  );
  const values = columns.map(({ name }) => [dialect.name(name), staged.get(name) ?? `_base.${dialect.name(name)}`]);
  const joins = stagings.map(
    ({ rows }, index) =>
      `LEFT JOIN ${rows} _s${index} ON ${keys.map((key) => `_base.${key} = _s${index}.${key}`).join(' AND ')}`,
  );
  return select(Object.fromEntries(values), [`${base} _base`, ...joins].join(' '));
}
