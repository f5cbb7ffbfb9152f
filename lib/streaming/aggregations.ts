// Each aggregation in terms of measures that merge, so that a tile of time can stand for all its events.
import type { AggregationName } from '../definitions/aggregations';
import type { AggregateFeature } from '../definitions/model';
import { addInts, compare, compareLists, difference, fitted, type Int } from '../types/arithmetic';
import type { Value } from '../types/value';

export interface Measure<Part = unknown> {
  /** Measures of one value with the same name are the same. */
  name: string;
  /** `order` gives the event's time and id. */
  lift(value: NonNullable<Value>, order: () => Value[]): Part;
  /** Changes neither part. Absent for distinct values, which a window keeps in its own way. */
  merge?(a: Part, b: Part): Part;
  /** About how many values a part holds, for the estimate of a state's size. */
  width: number;
}

export type FeatureValue = Value | Value[];

/** Asks for a measure, and gives what reads it from a window's totals: null where the window has no value. */
export type Ask = <Part>(measure: Measure<Part>) => (totals: readonly unknown[]) => Part | null;
type Aggregation = (ask: Ask, feature: AggregateFeature) => (totals: readonly unknown[]) => FeatureValue;

const add = (a: number, b: number): number => a + b;
const COUNT: Measure<number> = { name: 'count', lift: () => 1, merge: add, width: 0.5 };
const DISTINCT: Measure<number> = { name: 'distinct', lift: () => 0, width: 2 };

const roundTo = (exponent: number): ((x: number) => number) => {
  const shift = 1.5 * 2 ** (52 + exponent);
  return (x) => x + shift - shift;
};
const high = roundTo(16);
const middle = roundTo(-18);
const SUM_PARTS = [high, (x: number) => middle(x - high(x)), (x: number) => x - high(x) - middle(x - high(x))];

/** High, middle and low bits apart, as in lib/sql/aggregations.ts, which gives a backfill's very bits. */
function sumOfDoubles(ask: Ask): (totals: readonly unknown[]) => number | null {
  const parts = SUM_PARTS.map((part, index) =>
    ask({ name: `sum${index}`, lift: (value) => part(Number(value)), merge: add, width: index > 0 ? 1 : 0 }),
  );
  return (totals) => (parts[0]?.(totals) === null ? null : parts.reduce((sum, part) => sum + (part(totals) ?? 0), 0));
}

/**
 * The exact total, rounded once. Saved states hold it in as many parts as a sum of doubles, of which any may be filled,
 * and a part's place among a window's measures is all that names it there.
 */
function sumOfIntsAsDouble(ask: Ask): (totals: readonly unknown[]) => number | null {
  const parts = SUM_PARTS.map((_, index) =>
    ask<Int>({
      name: `sum${index}`,
      lift: (value) => (index === 1 ? (value as Int) : 0),
      merge: addInts,
      width: index > 0 ? 1 : 0,
    }),
  );
  return (totals) => Number(parts.reduce<Int>((sum, part) => addInts(sum, part(totals) ?? 0), 0));
}

/** The mean counts from the pivot, one of the values, so that large, close values keep their digits. */
type Moments = [n: number, pivot: Int, mean: number, squares: number];

const MOMENTS: Measure<Moments> = {
  name: 'moments',
  lift: (value) => [1, value as Int, 0, 0],
  merge: ([m, pivot, mean, squares], [n, otherPivot, otherMean, otherSquares]) => {
    const gap = difference(otherPivot, pivot) + (otherMean - mean);
    return [m + n, pivot, mean + (gap * n) / (m + n), squares + otherSquares + (gap * gap * m * n) / (m + n)];
  },
  width: 3,
};

function spread(ask: Ask, finish: (variance: number) => number): (totals: readonly unknown[]) => FeatureValue {
  const moments = ask(MOMENTS);
  return (totals) => {
    const [n = 0, , , squares = 0] = moments(totals) ?? [];
    return n > 1 ? finish(squares / (n - 1)) : null;
  };
}

const extreme = (name: string, sign: number): Measure<Value> => ({
  name,
  lift: (value) => value,
  merge: (a, b) => (compare(a, b) * sign >= 0 ? a : b),
  width: 1,
});

/** The k first or last values, each behind the time and the id that order it. */
function ends(ask: Ask, sign: number, k: number): (totals: readonly unknown[]) => Value[] | null {
  const read = ask<Value[][]>({
    name: `ends${sign * k}`,
    lift: (value, order) => [[...order(), value]],
    merge: (a, b) => [...a, ...b].sort((x, y) => compareLists(y, x) * sign).slice(0, k),
    width: 4 * k,
  });
  return (totals) => read(totals)?.map((entry) => entry.at(-1) ?? null) ?? null;
}

const end =
  (sign: number): Aggregation =>
  (ask) => {
    const values = ends(ask, sign, 1);
    return (totals) => values(totals)?.[0] ?? null;
  };

export const STREAM_AGGREGATIONS: Record<AggregationName, { compute: Aggregation; empty?: FeatureValue }> = {
  count: { compute: (ask) => ask(COUNT), empty: 0 },
  count_distinct: { compute: (ask) => ask(DISTINCT), empty: 0 },
  sum: {
    compute: (ask, { type }) => {
      if (type !== 'int') return sumOfDoubles(ask);
      const sum = ask<Int>({ name: 'sum', lift: (value) => value as Int, merge: addInts, width: 1 });
      return (totals) => (sum(totals) === null ? null : fitted(sum(totals) ?? 0));
    },
    empty: 0,
  },
  avg: {
    compute: (ask, { column }) => {
      const sum = column?.type === 'int' ? sumOfIntsAsDouble(ask) : sumOfDoubles(ask);
      const count = ask(COUNT);
      return (totals) => (count(totals) === null ? null : (sum(totals) ?? 0) / (count(totals) ?? 1));
    },
  },
  min: { compute: (ask) => ask(extreme('min', -1)) },
  max: { compute: (ask) => ask(extreme('max', 1)) },
  stddev: { compute: (ask) => spread(ask, Math.sqrt) },
  variance: { compute: (ask) => spread(ask, (variance) => variance) },
  first: { compute: end(-1) },
  last: { compute: end(1) },
  last_k: { compute: (ask, { k = 1 }) => ends(ask, 1, k), empty: [] },
};
