import { asDouble } from '../types/sql';
import type { Aggregation } from './aggregation';
import { TALLY } from './measures/tally';

/** The point that lies `share` of the way from one value to the next. lib/sql/windows has the same in SQL. */
export const interpolated = (lower: number, upper: number, share: number): number =>
  lower === upper ? lower : lower * (1 - share) + upper * share;

export const percentile: Aggregation<'p'> = {
  description: 'The value that the share `p` of the values lie below, interpolated between the two nearest',
  column: 'numeric',
  options: { p: { type: 'double', min: 0, max: 1 } },
  resultType: () => 'double',
  empty: null,
  readsHistory: true,
  sql: ({ feature: { p = 0.5 }, value, measure }) =>
    measure('quantile', asDouble(value), { numbers: 'double', parameter: p }),

  stream({ feature: { p = 0.5 }, measure }) {
    const read = measure(TALLY);
    return (totals) => {
      const sorted = read(totals)?.sorted;
      if (!sorted) return null;
      const place = (sorted.length - 1) * p;
      const lower = Math.floor(place);
      return interpolated(sorted[lower] as number, sorted[Math.ceil(place)] as number, place - lower);
    };
  },

  plainSql: ({ dialect, feature: { p = 0.5 }, value }) => dialect.item(dialect.quantiles(asDouble(value), [p]), 0),
  roundingScale: (absoluteSum) => absoluteSum,
};
