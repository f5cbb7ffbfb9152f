import { when } from '../types/sql';
import type { Aggregation } from './aggregation';
import { TALLY } from './measures/tally';

export const mode: Aggregation = {
  description: 'The most frequent value; of several, the least',
  column: 'any',
  resultType: (column) => column,
  empty: null,
  readsHistory: true,
  sql: ({ dialect, value, measure }) => dialect.item(measure('frequent', value, { parameter: 1 }), 0),

  stream({ measure }) {
    const read = measure(TALLY);
    return (totals) => read(totals)?.mostFrequent(1)[0] ?? null;
  },

  plainSql: ({ dialect, value, frequency }) =>
    `min(${when(`${value} IS NOT NULL`, dialect.struct({ rarity: `-${frequency()}`, v: value }))}).v`,
};
