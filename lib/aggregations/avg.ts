// Ints are added exactly, and their total is rounded to a double once.
import { addInts, type Int } from '../types/arithmetic';
import type { Sql } from '../types/dialect';
import { bigint, double, intMean } from '../types/sql';
import { type Aggregation, isOfInts, type SqlContext, type StreamContext, type TotalsReader } from './aggregation';
import { countOfValues, TILE_COUNT } from './count';
import { streamSumOfDoubles, sumOfDoubles } from './sum';

const LOW_LIMIT = 2 ** 32;

/** High and low bits are summed apart, so that neither sum outgrows its type. */
function sumOfIntsAsDouble({ dialect, value, facts, measure }: SqlContext): Sql {
  const sum = (input: Sql): Sql => measure('sum', input, { numbers: 'int' });
  if (facts && facts.magnitude < LOW_LIMIT) return `CAST(${sum(value)} AS DOUBLE)`;
  const lowBits = (int: Sql): Sql => `(${int} % ${bigint(LOW_LIMIT)})`;
  const lows = sum(lowBits(value));
  const highs = sum(dialect.quotient(value, bigint(LOW_LIMIT)));
  const scaledHighs = `CAST(${highs} AS DOUBLE) * ${double(LOW_LIMIT)}`;
  const carry = `CAST(${lows} - ${lowBits(lows)} AS DOUBLE)`;
  return `((${scaledHighs} + ${carry}) + CAST(${lowBits(lows)} AS DOUBLE))`;
}

/** Saved states hold the total in three parts, like a sum of doubles, and any of them may be filled. */
function streamSumOfIntsAsDouble({ measure }: StreamContext): TotalsReader<number> {
  const parts = [
    measure<Int>({ name: 'sum0', lift: () => 0, merge: addInts, width: 0 }),
    measure<Int>({ name: 'sum1', lift: (value) => value as Int, merge: addInts, width: 1 }),
    measure<Int>({ name: 'sum2', lift: () => 0, merge: addInts, width: 1 }),
  ];
  return (totals) => Number(parts.reduce<Int>((sum, part) => addInts(sum, part(totals) ?? 0), 0));
}

export const avg: Aggregation = {
  description: 'The mean',
  column: 'numeric',
  resultType: () => 'double',
  empty: null,

  sql(context) {
    const total = isOfInts(context.feature) ? sumOfIntsAsDouble(context) : sumOfDoubles(context);
    return context.dialect.divide(total, countOfValues(context));
  },

  stream(context) {
    const readSum = isOfInts(context.feature) ? streamSumOfIntsAsDouble(context) : streamSumOfDoubles(context);
    const readCount = context.measure(TILE_COUNT);
    return (totals, rowMs) => {
      const count = readCount(totals);
      return count === null ? null : (readSum(totals, rowMs) ?? 0) / count;
    };
  },

  plainSql: ({ dialect, feature, value }) => (isOfInts(feature) ? intMean(dialect, value) : `avg(${value})`),
  roundingScale: (absoluteSum) => absoluteSum,
};
