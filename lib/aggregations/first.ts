import type { Aggregation } from './aggregation';
import { endValuePlainSql, endValueSql, streamEndValue } from './measures/ends';

export const first: Aggregation = {
  description: 'The oldest value',
  column: 'any',
  resultType: (column) => column,
  empty: null,
  sql: (context) => endValueSql('oldest', context),
  stream: (context) => streamEndValue('oldest', context),
  plainSql: (context) => endValuePlainSql('oldest', context),
};
