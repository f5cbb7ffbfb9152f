import type { Aggregation } from './aggregation';
import { endValuePlainSql, endValueSql, streamEndValue } from './measures/ends';

export const last: Aggregation = {
  description: 'The newest value',
  column: 'any',
  resultType: (column) => column,
  empty: null,
  sql: (context) => endValueSql('newest', context),
  stream: (context) => streamEndValue('newest', context),
  plainSql: (context) => endValuePlainSql('newest', context),
};
