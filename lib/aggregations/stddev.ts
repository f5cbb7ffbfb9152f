import { type Aggregation, isOfInts } from './aggregation';
import { variance } from './variance';

export const stddev: Aggregation = {
  description: 'The standard deviation of a sample; null with one value',
  column: 'numeric',
  resultType: () => 'double',
  empty: null,
  readsHistory: true,
  sql: (context) => context.dialect.sqrt(variance.sql(context)),

  stream(context) {
    const readVariance = variance.stream(context);
    return (totals, rowMs) => {
      const square = readVariance(totals, rowMs);
      return square === null ? null : Math.sqrt(Number(square));
    };
  },

  plainSql: ({ feature, value, aboveLeast }) => `stddev_samp(${isOfInts(feature) ? aboveLeast() : value})`,
  roundingScale: (absoluteSum) => absoluteSum,
};
