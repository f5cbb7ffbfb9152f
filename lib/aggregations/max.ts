import type { Aggregation } from './aggregation';
import { extremeSql, tileExtreme } from './measures/extremes';

export const max: Aggregation = {
  description: 'The greatest value',
  column: 'any',
  resultType: (column) => column,
  empty: null,
  sql: (context) => extremeSql('max', context),
  stream: ({ measure }) => measure(tileExtreme('max')),
  plainSql: ({ value }) => `max(${value})`,
};
