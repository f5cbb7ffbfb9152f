// The values at the oldest or the newest end of a window, in the order of time, id and value.
import { compareLists } from '../../types/arithmetic';
import type { Sql } from '../../types/dialect';
import { when } from '../../types/sql';
import type { Value } from '../../types/value';
import type { PlainSqlContext, SqlContext, StreamContext, TotalsReader } from '../aggregation';

export type WindowEnd = 'oldest' | 'newest';

export const EXTREME = { oldest: 'min', newest: 'max' } as const;

/** A struct that sorts as its event does, with the value in `v`. */
function orderedValue({ dialect, order, value }: SqlContext | PlainSqlContext): Sql {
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

/** Up to `count` values, from that end inward. */
export function endValuesSql(end: WindowEnd, count: number, context: SqlContext): Sql {
  const { dialect, value, order, entity, measure } = context;
  const hasValue = `${value} IS NOT NULL`;
  if (!context.isSequential) {
    const kind = end === 'oldest' ? 'lowest' : 'highest';
    return dialect.pluck(measure(kind, when(hasValue, orderedValue(context)), { parameter: count }), 'v');
  }
  // Each event carries the values from itself inward. The one at the window's end has the answer, cut to fit.
  const outward = [...order, value].map((key) => (end === 'oldest' ? `${key} DESC` : key));
  const inOrder = `PARTITION BY ${entity.join(', ')}, ${value} IS NULL ORDER BY ${outward.join(', ')}`;
  const inward = dialect.struct({
    n: `row_number() OVER (${inOrder})`,
    v: `${dialect.collect(value)} OVER (${inOrder} ROWS BETWEEN ${count - 1} PRECEDING AND CURRENT ROW)`,
  });
  const outermost = measure('max', when(hasValue, inward));
  const held = measure('count', value);
  return dialect.lastItems(`${outermost}.v`, `CAST(least(${held}, ${count}) AS INT)`);
}

export function endValuesPlainSql(end: WindowEnd, count: number, context: PlainSqlContext): Sql {
  const { dialect, value } = context;
  const sorted = `array_sort(${dialect.collect(orderedValue(context))} FILTER (WHERE ${value} IS NOT NULL))`;
  const fromEnd = end === 'oldest' ? dialect.firstItems : dialect.lastItems;
  return dialect.pluck(fromEnd(sorted, `${count}`), 'v');
}

/** A tile keeps each behind the time and the id that order it. */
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
