// Sliding windows over one entity's rows, in order of time, in typed arrays. NaN stands for null.

/** A window's rows for row i are those from `starts[i]` to before `ends[i]`. Both only ever move forward. */
export interface Frames {
  starts: Int32Array;
  ends: Int32Array;
}

/** The rows of one entity. */
export interface Span {
  first: number;
  end: number;
}

export function findFrames(
  times: Float64Array,
  { first, end }: Span,
  farMs: number,
  nearMs: number,
  { starts, ends }: Frames,
): void {
  for (let row = first, start = first, stop = first; row < end; row++) {
    const time = times[row] as number;
    while ((times[start] as number) < time - farMs) start++;
    while (stop < end && (times[stop] as number) <= time - nearMs) stop++;
    starts[row] = start;
    ends[row] = stop;
  }
}

export function countRows({ first, end }: Span, { starts, ends }: Frames, results: Float64Array): void {
  for (let row = first; row < end; row++) results[row] = (ends[row] as number) - (starts[row] as number);
}

export function countValues(
  values: Float64Array,
  { first, end }: Span,
  { starts, ends }: Frames,
  results: Float64Array,
): void {
  for (let row = first, start = first, stop = first, count = 0; row < end; row++) {
    for (; stop < (ends[row] as number); stop++) if (!Number.isNaN(values[stop])) count++;
    for (; start < (starts[row] as number); start++) if (!Number.isNaN(values[start])) count--;
    results[row] = count;
  }
}

/** The values are codes, and `copies` has a zero for each, before and after. */
export function countDistinct(
  values: Float64Array,
  { first, end }: Span,
  { starts, ends }: Frames,
  results: Float64Array,
  copies: Int32Array,
): void {
  let [start, stop, count] = [first, first, 0];
  for (let row = first; row < end; row++) {
    for (; stop < (ends[row] as number); stop++) {
      const code = values[stop] as number;
      if (code >= 0 && (copies[code | 0] as number)++ === 0) count++;
    }
    for (; start < (starts[row] as number); start++) {
      const code = values[start] as number;
      if (code >= 0 && --(copies[code | 0] as number) === 0) count--;
    }
    results[row] = count;
  }
  for (; start < stop; start++) if ((values[start] as number) >= 0) copies[(values[start] as number) | 0] = 0;
}

export const [SUM, MIN, MAX] = [0, 1, 2];

function merge(operation: number, a: number, b: number): number {
  if (Number.isNaN(a)) return b;
  if (Number.isNaN(b)) return a;
  return operation === SUM ? a + b : a < b === (operation === MIN) ? a : b;
}

/**
 * A window is its older rows, each of which has the total from itself on in `onward`, and a running total of the newer.
 * When the older run out, the newer take their place. So each row is merged twice, and nothing is subtracted.
 */
export function mergeValues(
  operation: number,
  values: Float64Array,
  { first, end }: Span,
  { starts, ends }: Frames,
  results: Float64Array,
  onward: Float64Array,
): void {
  for (let row = first, split = first, stop = first, newer = Number.NaN; row < end; row++) {
    const start = starts[row] as number;
    for (; stop < (ends[row] as number); stop++) newer = merge(operation, newer, values[stop] as number);
    if (start > split) {
      for (let at = stop - 1, total = Number.NaN; at >= start; at--) {
        total = merge(operation, values[at] as number, total);
        onward[at] = total;
      }
      split = stop;
      newer = Number.NaN;
    }
    results[row] = start < split ? merge(operation, onward[start] as number, newer) : newer;
  }
}
