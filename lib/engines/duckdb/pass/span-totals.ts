// Counts, sums, extremes and variances of spans. But for a count, a span is merged into the nodes of a tree that cover
// its probes, and each node then into its two children, so nothing is subtracted. Node n has the children 2n and 2n +
// 1, and the leaves follow the inner nodes. NaN stands for null.
import { merge } from './kernels';
import type { SpanKernel } from './spans';

export const spanCount: SpanKernel = ({ probes, events, lows, highs }, results) => {
  results.fill(0, 0, probes);
  for (let event = 0; event < events; event++) {
    (results[lows[event] as number] as number)++;
    if ((highs[event] as number) < probes) (results[highs[event] as number] as number)--;
  }
  for (let probe = 1; probe < probes; probe++) (results[probe] as number) += results[probe - 1] as number;
};

export function spanMerge(operation: number, mostProbes: number): SpanKernel {
  const tree = new Float64Array(2 * mostProbes);
  return ({ probes, events, lows, highs, values }, results) => {
    tree.fill(Number.NaN, 0, 2 * probes);
    for (let event = 0; event < events; event++) {
      const value = values[event] as number;
      let low = (lows[event] as number) + probes;
      for (let high = (highs[event] as number) + probes; low < high; low = (low + 1) >> 1, high >>= 1) {
        if (low & 1) tree[low] = merge(operation, tree[low] as number, value);
        if (high & 1) tree[high - 1] = merge(operation, tree[high - 1] as number, value);
      }
    }
    for (let node = 2; node < 2 * probes; node++) {
      tree[node] = merge(operation, tree[node] as number, tree[node >> 1] as number);
    }
    for (let probe = 0; probe < probes; probe++) results[probe] = tree[probes + probe] as number;
  };
}

/** The variance of a sample: NaN for fewer than two values, and infinity where it overflows. */
export function spanVariance(mostProbes: number): SpanKernel {
  const counts = new Int32Array(2 * mostProbes);
  const pivots = new Float64Array(2 * mostProbes);
  const means = new Float64Array(2 * mostProbes);
  const squares = new Float64Array(2 * mostProbes);

  /** By Chan's formula. A mean counts from its pivot, one of the values, so large, close ones keep their digits. */
  function add(node: number, count: number, pivot: number, mean: number, square: number): void {
    const own = counts[node] as number;
    counts[node] = own + count;
    if (own === 0) {
      pivots[node] = pivot;
      means[node] = mean;
      squares[node] = square;
    } else if (count > 0) {
      const gap = pivot - (pivots[node] as number) + (mean - (means[node] as number));
      (means[node] as number) += (gap * count) / (own + count);
      (squares[node] as number) += square + (gap * gap * own * count) / (own + count);
    }
  }

  return ({ probes, events, lows, highs, values }, results) => {
    counts.fill(0, 0, 2 * probes);
    for (let event = 0; event < events; event++) {
      let low = (lows[event] as number) + probes;
      for (let high = (highs[event] as number) + probes; low < high; low = (low + 1) >> 1, high >>= 1) {
        if (low & 1) add(low, 1, values[event] as number, 0, 0);
        if (high & 1) add(high - 1, 1, values[event] as number, 0, 0);
      }
    }
    for (let node = 2; node < 2 * probes; node++) {
      const parent = node >> 1;
      add(node, counts[parent] as number, pivots[parent] as number, means[parent] as number, squares[parent] as number);
    }
    for (let probe = 0; probe < probes; probe++) {
      const count = counts[probes + probe] as number;
      const square = squares[probes + probe] as number;
      if (count < 2) results[probe] = Number.NaN;
      else results[probe] = Number.isNaN(square) ? Number.POSITIVE_INFINITY : square / (count - 1);
    }
  };
}
