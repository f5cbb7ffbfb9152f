import { LIMITS } from '../limits';
import type { Aggregation } from './aggregation';
import { endValuesPlainSql, endValuesSql, streamEndValues } from './measures/ends';

export const firstK: Aggregation<'k'> = {
  description: 'The `k` oldest values, oldest first',
  column: 'any',
  options: { k: { type: 'int', min: 1, max: LIMITS.listItems } },
  resultType: (column) => `list<${column}>`,
  empty: [],
  sql: (context) => endValuesSql('oldest', context.feature.k ?? 1, context),
  stream: (context) => streamEndValues('oldest', context.feature.k ?? 1, context),
  plainSql: (context) => endValuesPlainSql('oldest', context.feature.k ?? 1, context),
};
