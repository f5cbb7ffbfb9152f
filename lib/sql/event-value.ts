import { EVERY_EVENT } from '../aggregations/aggregation';
import type { AggregateFeature } from '../definitions/model';
import { renderExpression } from '../expressions/render';
import type { Dialect, Sql } from '../types/dialect';
import { finite, when } from '../types/sql';

function ownValue(dialect: Dialect, { column, of }: AggregateFeature): Sql {
  if (!of) return column ? dialect.name(column.name) : EVERY_EVENT;
  const value = `CAST(${renderExpression(dialect, of)} AS ${dialect.type(of.type)})`;
  return of.type === 'double' ? `(${finite(value)})` : value;
}

/** An event's value for a feature: null where it has none, or where the feature's `where` leaves it out. */
export function eventValueSql(dialect: Dialect, feature: AggregateFeature): Sql {
  const own = ownValue(dialect, feature);
  return feature.where ? `(${when(renderExpression(dialect, feature.where), own)})` : own;
}
