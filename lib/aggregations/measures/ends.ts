// The values at the oldest or the newest end of a window, in the order of time, id and value.
import { compareLists } from '../../types/arithmetic';
import type { Sql } from '../../types/dialect';
import { when } from '../../types/sql';
import type { Value } from '../../types/value';
import type { PlainSqlContext, SqlContext, StreamContext, TotalsReader } from '../aggregation';

type WindowEnd = 'oldest' | 'newest';

const EXTREME = { oldest: 'min', newest: 'max' } as const;

/** A struct that sorts as its event does, with the value in `v`. */
export function orderedValue({ dialect, order, value }: SqlContext | PlainSqlContext): Sql {
  const keys = Object.fromEntries(order.map((part, index) => [`k${index}`, part]));
  return dialect.struct({ ...keys, v: value });
}

export function endValueSql(end: WindowEnd, context: SqlContext): Sql {
  const input = when(`${context.value} IS NOT NULL`, orderedValue(context));
  return `${context.measure(EXTREME[end], input)}.v`;
}

export function endValuePlainSql(end: WindowEnd, context: PlainSqlContext): Sql {
  return `(${EXTREME[end]}(${orderedValue(context)}) FILTER (WHERE ${context.value} IS NOT NULL)).v`;
}

/** Up to `count` values, from that end inward. A tile keeps each behind the time and the id that order it. */
export function streamEndValues(end: WindowEnd, count: number, { measure }: StreamContext): TotalsReader<Value[]> {
  const sign = end === 'oldest' ? -1 : 1;
  const fromEnd = (a: Value[], b: Value[]): number => compareLists(b, a) * sign;
  const read = measure<Value[][]>({
    name: `${end}${count}`,
    lift: (value, order) => [[...order(), value]],
    merge: (a, b) => [...a, ...b].sort(fromEnd).slice(0, count),
    width: 4 * count,
  });
  return (totals) => read(totals)?.map((entry) => entry.at(-1) ?? null) ?? null;
}

export function streamEndValue(end: WindowEnd, context: StreamContext): TotalsReader<Value> {
  const read = streamEndValues(end, 1, context);
  return (totals, rowMs) => read(totals, rowMs)?.[0] ?? null;
}
