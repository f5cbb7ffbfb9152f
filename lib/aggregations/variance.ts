import { difference, type Int } from '../types/arithmetic';
import { type Aggregation, isOfInts, type TileMeasure } from './aggregation';

/** The mean counts from the pivot, one of the values, so that large, close values keep their digits. */
type TileMoments = [count: number, pivot: Int, mean: number, squares: number];

/** By Chan's formula. */
function mergeMoments(a: TileMoments, b: TileMoments): TileMoments {
  const [count, pivot, mean, squares] = a;
  const [otherCount, otherPivot, otherMean, otherSquares] = b;
  const total = count + otherCount;
  const gap = difference(otherPivot, pivot) + (otherMean - mean);
  const between = (gap * gap * count * otherCount) / total;
  return [total, pivot, mean + (gap * otherCount) / total, squares + otherSquares + between];
}

const MOMENTS: TileMeasure<TileMoments> = {
  name: 'moments',
  lift: (value) => [1, value as Int, 0, 0],
  merge: mergeMoments,
  width: 3,
};

export const variance: Aggregation = {
  description: 'The variance of a sample; null with one value',
  column: 'numeric',
  resultType: () => 'double',
  empty: null,
  readsHistory: true,
  sql: ({ feature, value, measure }) => measure('variance', value, { numbers: isOfInts(feature) ? 'int' : 'double' }),

  stream({ measure }) {
    const read = measure(MOMENTS);
    return (totals) => {
      const [count = 0, , , squares = 0] = read(totals) ?? [];
      return count > 1 ? squares / (count - 1) : null;
    };
  },

  plainSql: ({ feature, value, aboveLeast }) => `var_samp(${isOfInts(feature) ? aboveLeast() : value})`,
  roundingScale: (absoluteSum, result) => absoluteSum * Math.sqrt(result),
};
