import { LIMITS } from '../limits';
import type { Aggregation } from './aggregation';
import { TALLY } from './measures/tally';

export const topK: Aggregation<'k'> = {
  description: 'The `k` most frequent values, most frequent first; of equally frequent ones, the least first',
  column: 'any',
  options: { k: { type: 'int', min: 1, max: LIMITS.listItems } },
  resultType: (column) => `list<${column}>`,
  empty: [],
  readsHistory: true,
  sql: ({ feature: { k = 1 }, value, measure }) => measure('frequent', value, { parameter: k }),

  stream({ feature: { k = 1 }, measure }) {
    const read = measure(TALLY);
    return (totals) => read(totals)?.mostFrequent(k) ?? null;
  },

  plainSql({ dialect, feature: { k = 1 }, value, frequency }) {
    const ranked = dialect.struct({ rarity: `-${frequency()}`, v: value });
    const sorted = `array_sort(${dialect.collect(`DISTINCT ${ranked}`)} FILTER (WHERE ${value} IS NOT NULL))`;
    return dialect.pluck(dialect.firstItems(sorted, `${k}`), 'v');
  },
};
