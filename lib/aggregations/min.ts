import type { Aggregation } from './aggregation';
import { extremeSql, tileExtreme } from './measures/extremes';

export const min: Aggregation = {
  description: 'The least value',
  column: 'any',
  resultType: (column) => column,
  empty: null,
  sql: (context) => extremeSql('min', context),
  stream: ({ measure }) => measure(tileExtreme('min')),
  plainSql: ({ value }) => `min(${value})`,
};
