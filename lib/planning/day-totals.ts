import { type Day, dayNumber } from './days';

/** Sums of a number for each day, over any range of day numbers, both ends included. */
export function dayTotals(values: Iterable<[Day, bigint]>): (first: number, last: number) => bigint {
  const sorted = [...values].map(([day, value]) => ({ day: dayNumber(day), value })).sort((a, b) => a.day - b.day);
  const running = [0n];
  for (const { value } of sorted) running.push((running.at(-1) ?? 0n) + value);

  function before(day: number): bigint {
    let low = 0;
    let high = sorted.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((sorted[middle]?.day ?? day) < day) low = middle + 1;
      else high = middle;
    }
    return running[low] ?? 0n;
  }

  return (first, last) => before(last + 1) - before(first);
}
