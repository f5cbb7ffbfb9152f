import type { Dialect, EngineName, Sql } from '../../types/dialect';
import { asDouble, bigint, double } from '../../types/sql';
import { notAZone, zoneNamed } from '../../types/times/format';
import { Zone } from '../../types/times/zone';
import { argumentAt, nullIfAnyNull, type Operation } from '../operation';
import { type CallNode, type Expression, isText } from '../tree';

function problemWithZone([, zone]: readonly Expression[]): string | undefined {
  if (!zone) return undefined;
  if (!isText(zone)) return "A time zone must be a name in quotes, as in hour(ts, 'Europe/London').";
  return zoneNamed(zone.value) ? undefined : notAZone(zone.value);
}

/** Undefined for UTC. */
function zoneOf({ args: [, written] }: CallNode): string | undefined {
  const zone = written && isText(written) ? zoneNamed(written.value) : undefined;
  return zone === 'UTC' ? undefined : zone;
}

/** `ofDate` and `sql` are given the wall-clock time as if it were in UTC. */
function timePart(
  name: string,
  gives: string,
  ofDate: (date: Date) => number,
  sql: Partial<Record<EngineName, (time: Sql) => Sql>> = {},
): Operation {
  return {
    parameters: ['timestamp', 'string'],
    optional: 1,
    result: 'int',
    problemWith: problemWithZone,
    sql(args, dialect, call) {
      const zone = zoneOf(call);
      const time = zone ? dialect.utcToLocal(argumentAt(args, 0), zone) : argumentAt(args, 0);
      return bigint(sql[dialect.engine]?.(time) ?? `${name}(${time})`);
    },
    evaluator(args, call) {
      const zone = zoneOf(call);
      const clock = zone ? new Zone(zone) : undefined;
      return nullIfAnyNull((ms: number) => ofDate(new Date(clock ? clock.toLocal(ms) : ms)))(args.slice(0, 1));
    },
    docs: { forms: [`${name}(time)`, `${name}(time, zone)`], gives },
  };
}

export const inSeconds = (dialect: Dialect, millis: Sql): Sql => dialect.divide(asDouble(millis), double(1000));

export const TIME_FUNCTIONS = {
  year: timePart('year', 'The year.', (date) => date.getUTCFullYear()),
  month: timePart('month', 'The month, from 1 to 12.', (date) => date.getUTCMonth() + 1),
  day: timePart('day', 'The day of the month, from 1 to 31.', (date) => date.getUTCDate()),
  hour: timePart('hour', 'The hour, from 0 to 23.', (date) => date.getUTCHours()),
  minute: timePart('minute', 'The minute, from 0 to 59.', (date) => date.getUTCMinutes()),
  isodow: timePart('isodow', 'The day of the week, from 1 for Monday to 7.', (date) => date.getUTCDay() || 7, {
    spark: (time) => `(weekday(${time}) + 1)`,
  }),
  seconds_between: {
    parameters: ['timestamp', 'timestamp'],
    result: 'double',
    sql(args, dialect) {
      const [earlier, later] = args.map(dialect.epochMillis);
      return inSeconds(dialect, `${later} - ${earlier}`);
    },
    evaluator: nullIfAnyNull((earlier: number, later: number) => (later - earlier) / 1000),
    docs: { forms: ['seconds_between(earlier, later)'], gives: 'The second time less the first, as a double.' },
  },
} satisfies Record<string, Operation>;
