// A sum of doubles adds each value's high, middle and low bits apart. For values of everyday size none of the three
// sums rounds, so the total has the same bits in any order of adding, on each engine and in the stream, and
// 1e15 + 0.01 − 1e15 is 0.01.
import { addInts, fitted, type Int } from '../types/arithmetic';
import type { Sql } from '../types/dialect';
import { bigint, roundTo, widened } from '../types/sql';
import { type Aggregation, isOfInts, type SqlContext, type StreamContext, type TotalsReader } from './aggregation';

/** The high part is a multiple of 2^16, and the middle part one of 2^−18. */
const HIGH_EXPONENT = 16;
const MIDDLE_EXPONENT = -18;

export function sumOfDoubles({ value, facts, measure }: SqlContext): Sql {
  const whole = `CAST(${value} AS DOUBLE)`;
  const isSmall = facts !== undefined && facts.magnitude < 2 ** (HIGH_EXPONENT - 1);
  const high = roundTo(whole, HIGH_EXPONENT);
  const rest = isSmall ? whole : `(${whole} - ${high})`;
  const middle = roundTo(rest, MIDDLE_EXPONENT);
  const low = `(${rest} - ${middle})`;

  const parts = isSmall ? [middle, low] : [high, middle, low];
  const sums = parts.map((part) => measure('sum', part, { numbers: 'double' }));
  return `(${sums.join(' + ')})`;
}

/** As `roundTo` rounds in SQL. */
function rounding(exponent: number): (value: number) => number {
  const shift = 1.5 * 2 ** (52 + exponent);
  return (value) => value + shift - shift;
}

const roundHigh = rounding(HIGH_EXPONENT);
const roundMiddle = rounding(MIDDLE_EXPONENT);
const belowHigh = (value: number): number => value - roundHigh(value);
const middlePart = (value: number): number => roundMiddle(belowHigh(value));
const lowPart = (value: number): number => belowHigh(value) - middlePart(value);
const add = (a: number, b: number): number => a + b;

export function streamSumOfDoubles({ measure }: StreamContext): TotalsReader<number> {
  const high = measure({ name: 'sum0', lift: (value) => roundHigh(Number(value)), merge: add, width: 0 });
  const middle = measure({ name: 'sum1', lift: (value) => middlePart(Number(value)), merge: add, width: 1 });
  const low = measure({ name: 'sum2', lift: (value) => lowPart(Number(value)), merge: add, width: 1 });
  return (totals) => {
    const highs = high(totals);
    return highs === null ? null : highs + (middle(totals) ?? 0) + (low(totals) ?? 0);
  };
}

function streamSumOfInts({ measure }: StreamContext): TotalsReader<Int> {
  const read = measure<Int>({ name: 'sum', lift: (value) => value as Int, merge: addInts, width: 1 });
  return (totals) => {
    const total = read(totals);
    return total === null ? null : fitted(total);
  };
}

export const sum: Aggregation = {
  description: 'The total',
  column: 'numeric',
  resultType: (column) => column,
  empty: 0,
  sql: (context) =>
    isOfInts(context.feature) ? context.measure('sum', context.value, { numbers: 'int' }) : sumOfDoubles(context),
  stream: (context) => (isOfInts(context.feature) ? streamSumOfInts(context) : streamSumOfDoubles(context)),
  plainSql: ({ feature, value }) => (isOfInts(feature) ? bigint(`sum(${widened(value)})`) : `sum(${value})`),
  roundingScale: (absoluteSum) => absoluteSum,
};
