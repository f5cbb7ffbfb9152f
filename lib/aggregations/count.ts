import type { Sql } from '../types/dialect';
import { type Aggregation, EVERY_EVENT, type SqlContext, type TileMeasure } from './aggregation';

/** 0 for a window with no values. */
export function countOfValues({ feature, value, facts, measure }: SqlContext): Sql {
  const isNeverNull = facts?.hasNulls === false && !feature.where;
  return measure('count', isNeverNull ? EVERY_EVENT : value);
}

export const TILE_COUNT: TileMeasure<number> = { name: 'count', lift: () => 1, merge: (a, b) => a + b, width: 0.5 };

export const count: Aggregation = {
  description: 'The number of values or, without a `column`, of events',
  column: 'optional',
  resultType: () => 'int',
  empty: 0,
  sql: (context) => `nullif(${countOfValues(context)}, 0)`,
  stream: ({ measure }) => measure(TILE_COUNT),
  plainSql: ({ value }) => `nullif(count(${value}), 0)`,
};
