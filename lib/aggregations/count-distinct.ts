import type { Aggregation } from './aggregation';

export const countDistinct: Aggregation = {
  description: 'The number of different values',
  column: 'any',
  resultType: () => 'int',
  empty: 0,
  readsHistory: true,
  sql: ({ value, measure }) => `nullif(${measure('distinct', value)}, 0)`,
  stream: ({ measure }) => measure({ name: 'distinct', lift: () => 0, width: 2 }),
  plainSql: ({ value }) => `nullif(count(DISTINCT ${value}), 0)`,
};
