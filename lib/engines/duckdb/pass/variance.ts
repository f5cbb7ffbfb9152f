// Sliding variances, with the probes taken in groups as `mergeValues` takes them.
import type { Frames } from './kernels';

/** Each entity's moments, by Welford's method. Values count from its first, so large, close ones keep their digits. */
class Moments {
  readonly counts: Int32Array;
  readonly pivots: Float64Array;
  readonly means: Float64Array;
  readonly squares: Float64Array;

  constructor(entityCount: number) {
    this.counts = new Int32Array(entityCount + 1);
    this.pivots = new Float64Array(entityCount + 1);
    this.means = new Float64Array(entityCount + 1);
    this.squares = new Float64Array(entityCount + 1);
  }

  add(entity: number, value: number): void {
    if (Number.isNaN(value)) return;
    const { counts, pivots, means, squares } = this;
    const count = ++(counts[entity] as number);
    if (count === 1) {
      pivots[entity] = value;
      means[entity] = 0;
      squares[entity] = 0;
      return;
    }
    const gap = value - (pivots[entity] as number) - (means[entity] as number);
    const step = gap / count;
    (means[entity] as number) += step;
    (squares[entity] as number) += gap * (gap - step);
  }

  /** Forgets the entities of these events. */
  clear(eventEntities: Int32Array, start: number, end: number): void {
    for (let event = start; event < end; event++) this.counts[eventEntities[event] as number] = 0;
  }
}

/** The variance of a sample: NaN for fewer than two values, and infinity where it overflows. */
export function variance(frames: Frames, values: Float64Array, results: Float64Array): void {
  const { probeEntities, eventEntities, starts, ends, entityCount } = frames;
  const forward = new Moments(entityCount);
  const backward = new Moments(entityCount);
  // Each probe's forward moments wait here, and its squares in `results`, until the backward ones are known.
  const counts = new Int32Array(probeEntities.length);
  const means = new Float64Array(probeEntities.length);

  /** By Chan's formula. */
  function merged(probe: number): number {
    const entity = probeEntities[probe] as number;
    const later = counts[probe] as number;
    const earlier = backward.counts[entity] as number;
    const count = earlier + later;
    if (count < 2) return Number.NaN;
    let squares = later > 0 ? (results[probe] as number) : 0;
    if (earlier > 0) squares += backward.squares[entity] as number;
    if (earlier > 0 && later > 0) {
      const pivotGap = (forward.pivots[entity] as number) - (backward.pivots[entity] as number);
      const gap = pivotGap + ((means[probe] as number) - (backward.means[entity] as number));
      squares += (gap * gap * earlier * later) / count;
    }
    return Number.isNaN(squares) ? Number.POSITIVE_INFINITY : squares / (count - 1);
  }

  for (let first = 0, next = 0; first < probeEntities.length; first = next) {
    const split = ends[first] as number;
    let end = split;
    for (; next < probeEntities.length && (starts[next] as number) <= split; next++) {
      for (const to = ends[next] as number; end < to; end++) {
        forward.add(eventEntities[end] as number, values[end] as number);
      }
      const entity = probeEntities[next] as number;
      counts[next] = forward.counts[entity] as number;
      means[next] = forward.means[entity] as number;
      results[next] = forward.squares[entity] as number;
    }
    let start = split;
    for (let probe = next - 1; probe >= first; probe--) {
      for (const to = starts[probe] as number; start > to; start--) {
        backward.add(eventEntities[start - 1] as number, values[start - 1] as number);
      }
      results[probe] = merged(probe);
    }
    forward.clear(eventEntities, split, end);
    backward.clear(eventEntities, start, split);
  }
}
