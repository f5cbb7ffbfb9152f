import type { ScalarType, ValueType } from '../types/columns';

interface AggregationRule {
  /** Which columns it takes; `optional` takes any column or none. */
  column: 'optional' | 'any' | 'numeric';
  result: (input: ScalarType) => ValueType;
}

const same = (input: ScalarType): ValueType => input;

/** What each aggregation takes and gives. lib/sql/aggregations.ts says how it is computed. */
export const AGGREGATIONS = {
  count: { column: 'optional', result: () => 'int' },
  sum: { column: 'numeric', result: same },
  avg: { column: 'numeric', result: () => 'double' },
  min: { column: 'any', result: same },
  max: { column: 'any', result: same },
  count_distinct: { column: 'any', result: () => 'int' },
  stddev: { column: 'numeric', result: () => 'double' },
  variance: { column: 'numeric', result: () => 'double' },
  first: { column: 'any', result: same },
  last: { column: 'any', result: same },
  last_k: { column: 'any', result: (input) => `list<${input}>` },
} satisfies Record<string, AggregationRule>;

export type AggregationName = keyof typeof AGGREGATIONS;
