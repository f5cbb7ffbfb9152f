import { LIMITS } from '../limits';
import type { Aggregation } from './aggregation';
import { endValuesPlainSql, endValuesSql, streamEndValues } from './measures/ends';

export const lastK: Aggregation<'k'> = {
  description: 'The `k` newest values, newest first',
  column: 'any',
  options: { k: { type: 'int', min: 1, max: LIMITS.listItems } },
  resultType: (column) => `list<${column}>`,
  empty: [],
  sql: (context) => endValuesSql('newest', context.feature.k ?? 1, context),
  stream: (context) => streamEndValues('newest', context.feature.k ?? 1, context),
  plainSql: (context) => endValuesPlainSql('newest', context.feature.k ?? 1, context),
};
