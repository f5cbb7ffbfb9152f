// How often each value comes in a window of the stream.
import { compare } from '../../types/arithmetic';
import type { Value } from '../../types/value';
import type { TileMeasure } from '../aggregation';

export type ValueCounts = Map<Value, number>;

/** The place of the first number that is not less than `value`. */
function placeOf(sorted: readonly number[], value: number): number {
  let low = 0;
  let high = sorted.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((sorted[middle] as number) < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

export class Tally {
  /** Kept from the first time that it is asked for. */
  private inOrder?: number[];

  constructor(readonly counts: ValueCounts = new Map()) {}

  /** A negative count takes the value away. */
  add(value: Value, count: number): void {
    const total = (this.counts.get(value) ?? 0) + count;
    if (total > 0) this.counts.set(value, total);
    else this.counts.delete(value);
    if (!this.inOrder) return;
    const number = Number(value);
    const place = placeOf(this.inOrder, number);
    if (count === 1) this.inOrder.splice(place, 0, number);
    else if (count < 0) this.inOrder.splice(place, -count);
    else this.inOrder = this.inOrder.slice(0, place).concat(Array(count).fill(number), this.inOrder.slice(place));
  }

  /** Each value as a double, as often as it comes, least first. */
  get sorted(): readonly number[] {
    this.inOrder ??= [...this.counts]
      .flatMap(([value, count]) => Array<number>(count).fill(Number(value)))
      .sort((a, b) => a - b);
    return this.inOrder;
  }

  /** The most frequent first and, of equally frequent ones, the least. */
  mostFrequent(most: number): Value[] {
    const best: [Value, number][] = [];
    for (const entry of this.counts) {
      const [value, count] = entry;
      const before = best.findLastIndex(([other, times]) => (times - count || compare(value, other)) > 0);
      if (before + 1 >= most) continue;
      best.splice(before + 1, 0, entry);
      if (best.length > most) best.pop();
    }
    return best.map(([value]) => value);
  }
}

export const TALLY: TileMeasure<Tally> = { name: 'tally', lift: () => new Tally(), isTally: true, width: 1.5 };
