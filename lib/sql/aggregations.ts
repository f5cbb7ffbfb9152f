import type { AggregationName } from '../definitions/aggregations';
import type { AggregateFeature } from '../definitions/model';
import type { Dialect, MeasureKind, Sql } from '../types/dialect';
import { bigint, double, roundTo, when } from '../types/sql';
import type { ColumnFacts } from './column-facts';
import { EVERY_EVENT, type Nature } from './windows/measure';

export interface AggregationContext {
  dialect: Dialect;
  feature: AggregateFeature;
  /** An event's value: null where it has none, or where the feature's `where` leaves it out. */
  value: Sql;
  /** Of the feature's column, where known. */
  facts?: ColumnFacts;
  /** What orders events: the time, then the id. */
  order: Sql[];
  entity: Sql[];
  /** Asks for a measure of `input` over the feature's window, and returns the column that will hold it. */
  measure(kind: MeasureKind, input: Sql, nature?: Nature): Sql;
}

interface Aggregation {
  /** Gives null where the window has no value. */
  compute(context: AggregationContext): Sql;
  /** What that null becomes, unless the feature has a default. */
  empty?(dialect: Dialect): Sql;
}

/**
 * Sums each value's high, middle and low bits apart. For values of everyday size none of the three sums rounds, so
 * the total has the same bits in whatever order the engine adds, and 1e15 + 0.01 − 1e15 is 0.01.
 */
function sumOfDoubles({ value, facts, measure }: AggregationContext): Sql {
  const x = `CAST(${value} AS DOUBLE)`;
  const high = facts && facts.magnitude < 2 ** 15 ? undefined : roundTo(x, 16);
  const rest = high ? `(${x} - ${high})` : x;
  const middle = roundTo(rest, -18);
  const addend = (part: Sql, ...grains: number[]): Sql =>
    measure('sum', part, { numbers: 'double', grains, isAddend: true });
  const sums = [
    ...(high ? [addend(high, 16)] : []),
    measure('sum', middle, { numbers: 'double', grains: [-18] }),
    addend(`(${rest} - ${middle})`, -51, -83),
  ];
  return `(${sums.join(' + ')})`;
}

const LOW_LIMIT = 2 ** 32;

/** The exact total, rounded once. High and low bits are summed apart, so that neither sum outgrows its type. */
function sumOfIntsAsDouble({ dialect, value, facts, measure }: AggregationContext): Sql {
  const sum = (input: Sql): Sql => measure('sum', input, { numbers: 'int' });
  if (facts && facts.magnitude < LOW_LIMIT) return `CAST(${sum(value)} AS DOUBLE)`;
  const lowBits = (int: Sql): Sql => `(${int} % ${bigint(LOW_LIMIT)})`;
  const lows = sum(lowBits(value));
  const highs = `CAST(${sum(dialect.quotient(value, bigint(LOW_LIMIT)))} AS DOUBLE) * ${double(LOW_LIMIT)}`;
  const carry = `CAST(${lows} - ${lowBits(lows)} AS DOUBLE)`;
  return `((${highs} + ${carry}) + CAST(${lowBits(lows)} AS DOUBLE))`;
}

function countOfValues({ feature, value, facts, measure }: AggregationContext): Sql {
  return measure('count', facts?.hasNulls === false && !feature.where ? EVERY_EVENT : value);
}

/** The value of the first or the last event, in the order of time, id and value. */
function valueAt(end: 'min' | 'max', { dialect, value, order, measure }: AggregationContext): Sql {
  const key = dialect.struct({ ...Object.fromEntries(order.map((part, index) => [`k${index}`, part])), v: value });
  return `${measure(end, when(`${value} IS NOT NULL`, key))}.v`;
}

/** Each event carries the k values that end with it; the window's last event then has the answer, cut to fit. */
function lastValues({ dialect, feature, value, order, entity, measure }: AggregationContext): Sql {
  const k = feature.k ?? 1;
  const inOrder = `PARTITION BY ${entity.join(', ')}, ${value} IS NULL ORDER BY ${[...order, value].join(', ')}`;
  const recent = dialect.struct({
    n: `row_number() OVER (${inOrder})`,
    v: `${dialect.collect(value)} OVER (${inOrder} ROWS BETWEEN ${k - 1} PRECEDING AND CURRENT ROW)`,
  });
  const latest = measure('max', when(`${value} IS NOT NULL`, recent));
  return dialect.lastItems(`${latest}.v`, `CAST(least(${measure('count', value)}, ${k}) AS INT)`);
}

const extreme = (end: 'min' | 'max', { value, measure, feature: { type } }: AggregationContext): Sql =>
  measure(end, value, type === 'int' || type === 'double' ? { numbers: type } : {});
const isOfInts = ({ feature }: AggregationContext): boolean => feature.column?.type === 'int';
const variance = (context: AggregationContext): Sql =>
  context.measure('variance', context.value, { numbers: isOfInts(context) ? 'int' : 'double' });
const zero = (): Sql => bigint(0);

/** Each aggregation in terms of a few measures, which lib/sql/windows computes. */
export const AGGREGATION_SQL: Record<AggregationName, Aggregation> = {
  count: { compute: (context) => `nullif(${countOfValues(context)}, 0)`, empty: zero },
  sum: {
    compute: (context) =>
      isOfInts(context) ? context.measure('sum', context.value, { numbers: 'int' }) : sumOfDoubles(context),
    empty: zero,
  },
  avg: {
    compute: (context) =>
      context.dialect.divide(
        isOfInts(context) ? sumOfIntsAsDouble(context) : sumOfDoubles(context),
        countOfValues(context),
      ),
  },
  min: { compute: (context) => extreme('min', context) },
  max: { compute: (context) => extreme('max', context) },
  count_distinct: { compute: ({ value, measure }) => `nullif(${measure('distinct', value)}, 0)`, empty: zero },
  stddev: { compute: (context) => context.dialect.sqrt(variance(context)) },
  variance: { compute: variance },
  first: { compute: (context) => valueAt('min', context) },
  last: { compute: (context) => valueAt('max', context) },
  last_k: { compute: lastValues, empty: (dialect) => dialect.list([]) },
};
