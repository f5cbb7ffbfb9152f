import { groupBy } from '../collections';
import type { DerivedColumn } from '../definitions/model';
import { BUCKET, type Labels } from '../definitions/staging';
import { renderExpression } from '../expressions/render';
import type { Column } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';
import { finite } from '../types/sql';
import { select, unchanged } from './query';
import { bucketOf } from './staging';

/** Labels from silver, with the bucket that each belongs in. */
export function compileBucketedLabels(dialect: Dialect, labels: Labels, rows: Sql): Sql {
  const own = unchanged(labels.own.columns.map(({ name }) => dialect.name(name)));
  return select({ ...own, [BUCKET.name]: bucketOf(dialect, labels), dt: 'dt' }, `${rows} _labels`);
}

/** A staging, or outcomes: rows with the labels' id, day and bucket. */
export interface PromotedRows {
  rows: Sql;
  /** For a column of the training table, the one here that it is taken from. */
  columns: Record<string, string>;
}

function withDerived(dialect: Dialect, query: Sql, derived: readonly DerivedColumn[]): Sql {
  const levels = groupBy(
    derived.toSorted((a, b) => a.level - b.level),
    ({ level }) => level,
  );
  return levels.reduce((rows, level) => {
    const values = level.map(({ name, type, expr }) => {
      const value = `CAST(${renderExpression(dialect, expr)} AS ${dialect.type(type)})`;
      return [dialect.name(name), type === 'double' ? finite(value) : value];
    });
    return select({ '*': '*', ...Object.fromEntries(values) }, `(${rows}) _joined`);
  }, query);
}

/** Some days of a training table: `base` with the columns of each of the `added`, and then the derived ones. */
export function compilePromotion(
  dialect: Dialect,
  labels: Labels,
  { columns, derived }: { columns: readonly Column[]; derived: readonly DerivedColumn[] },
  base: Sql,
  added: readonly PromotedRows[],
): Sql {
  // The id alone would do. With the day and the bucket, Spark sees that each partition meets only its like.
  const keys = ['dt', BUCKET.name, ...labels.own.id.map(dialect.name)];
  const taken = new Map(
    added.flatMap((each, index) =>
      Object.entries(each.columns).map(([name, own]) => [name, `_s${index}.${dialect.name(own)}`] as const),
    ),
  );
  const given = columns.filter(({ name }) => !derived.some((column) => column.name === name));
  const values = given.map(({ name }) => [dialect.name(name), taken.get(name) ?? `_base.${dialect.name(name)}`]);
  const joins = added.map(
    ({ rows }, index) =>
      `LEFT JOIN ${rows} _s${index} ON ${keys.map((key) => `_base.${key} = _s${index}.${key}`).join(' AND ')}`,
  );
  const joined = select(Object.fromEntries(values), [`${base} _base`, ...joins].join(' '));
  if (derived.length === 0) return joined;
  return select(
    unchanged(columns.map(({ name }) => dialect.name(name))),
    `(${withDerived(dialect, joined, derived)}) _derived`,
  );
}
