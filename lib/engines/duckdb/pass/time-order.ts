// Sorts columns of numbers by time, in place.

import type { NumberArray } from './arena';

/** Rows that arrived together. */
export interface Stretch {
  start: number;
  end: number;
}

const ROWS_PER_BUCKET = 2;
const MOST_INSERTED = 24;

function insertionSort(times: Float64Array, order: Int32Array, start: number, end: number): void {
  for (let at = start + 1; at < end; at++) {
    const row = order[at] as number;
    const time = times[row] as number;
    let to = at;
    for (; to > start && (times[order[to - 1] as number] as number) > time; to--) order[to] = order[to - 1] as number;
    order[to] = row;
  }
}

/**
 * Sorts row numbers by their times, and says whether they needed it. They are dealt into buckets of equal spans, and
 * a crowded bucket is dealt again. Rows that are nearly in order move little, and so stay in the processor's cache.
 */
function bucketSort(times: Float64Array, order: Int32Array): boolean {
  let earliest = Infinity;
  let latest = -Infinity;
  let isSorted = true;
  for (let at = 0; at < order.length; at++) {
    const time = times[order[at] as number] as number;
    if (time < latest) isSorted = false;
    else latest = time;
    if (time < earliest) earliest = time;
  }
  if (isSorted) return false;

  const buckets = Math.ceil(order.length / ROWS_PER_BUCKET);
  const scale = buckets / (latest - earliest);
  const bucketOf = (row: number): number => Math.floor(((times[row] as number) - earliest) * scale);
  // Each holds its bucket's next free place, and at last its end. The latest time may have a bucket of its own.
  const next = new Int32Array(buckets + 2);
  const rows = order.slice();
  for (let at = 0; at < rows.length; at++) (next[bucketOf(rows[at] as number) + 1] as number)++;
  for (let bucket = 1; bucket <= buckets; bucket++) (next[bucket] as number) += next[bucket - 1] as number;
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at] as number;
    order[(next[bucketOf(row)] as number)++] = row;
  }
  for (let bucket = 0, start = 0; bucket <= buckets; bucket++) {
    const end = next[bucket] as number;
    if (end - start > MOST_INSERTED) bucketSort(times, order.subarray(start, end));
    else insertionSort(times, order, start, end);
    start = end;
  }
  return true;
}

/** The rows' numbers in order of time, or nothing where they are in that order already. */
function orderOf(times: Float64Array): Int32Array | undefined {
  const order = new Int32Array(times.length);
  for (let row = 0; row < order.length; row++) order[row] = row;
  return bucketSort(times, order) ? order : undefined;
}

// One loop for each type runs twice as fast as one for both.
function gatherInts(column: Int32Array, rows: Int32Array, into: Int32Array): void {
  for (let at = 0; at < rows.length; at++) into[at] = column[rows[at] as number] as number;
}

function gatherDoubles(column: Float64Array, rows: Int32Array, into: Float64Array): void {
  for (let at = 0; at < rows.length; at++) into[at] = column[rows[at] as number] as number;
}

export function gather<T extends NumberArray>(column: T, rows: Int32Array, into: T): void {
  if (column instanceof Int32Array) gatherInts(column, rows, into as Int32Array);
  else gatherDoubles(column, rows, into as Float64Array);
}

/** Cuts stretches wherever time goes back; nothing where that is so often that merging them would not pay. */
function risingRuns(times: Float64Array, stretches: readonly Stretch[]): Stretch[] | undefined {
  const runs: Stretch[] = [];
  for (let { start, end } of stretches) {
    for (let row = start + 1; row <= end; row++) {
      if (row < end && (times[row] as number) >= (times[row - 1] as number)) continue;
      runs.push({ start, end: row });
      start = row;
    }
    if (runs.length > stretches.length * 2) return undefined;
  }
  return runs;
}

/**
 * Threads deliver and write in no order. This alone sorts rows that once were in order, and brings others near their
 * places.
 */
function merged(times: Float64Array, stretches: readonly Stretch[]): Stretch[] {
  const first = ({ start }: Stretch): number => times[start] as number;
  const byFirst = (a: Stretch, b: Stretch): number => first(a) - first(b);
  const runs = risingRuns(times, stretches);
  if (!runs) return stretches.toSorted(byFirst);
  const waiting = runs.toSorted(byFirst).reverse();
  const taken: Stretch[] = [];
  for (let run = waiting.pop(); run; run = waiting.pop()) {
    const next = waiting.at(-1);
    let end = next && taken.length < runs.length * 2 ? run.start : run.end;
    while (next && end < run.end && (times[end] as number) <= first(next)) end++;
    taken.push({ start: run.start, end });
    const rest = { start: end, end: run.end };
    if (end < run.end) waiting.splice(waiting.findLastIndex((other) => first(other) > first(rest)) + 1, 0, rest);
  }
  return taken;
}

/** `times` is one of the columns. */
export function sortByTime(columns: readonly NumberArray[], times: Float64Array, stretches: readonly Stretch[]): void {
  const { buffer } = new Float64Array(times.length);
  const rearrange = (fill: (column: NumberArray, spare: NumberArray) => void): void => {
    for (const column of columns) {
      const spare = column instanceof Int32Array ? new Int32Array(buffer, 0, times.length) : new Float64Array(buffer);
      fill(column, spare);
      column.set(spare);
    }
  };
  const inOrder = merged(times, stretches);
  rearrange((column, spare) => {
    let at = 0;
    for (const { start, end } of inOrder) {
      spare.set(column.subarray(start, end), at);
      at += end - start;
    }
  });
  const order = orderOf(times);
  if (order) rearrange((column, spare) => gather(column, order, spare));
}
