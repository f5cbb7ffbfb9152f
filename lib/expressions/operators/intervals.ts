// A time plus or minus an interval. An interval is no value of its own: the parser makes two constants of it.
import { DAY_MS } from '../../types/duration';
import { bigint, named, when } from '../../types/sql';
import { EARLIEST_MS, LATEST_MS } from '../../types/times/patterns';
import { argumentAt, nullIfAnyNull, type Operation } from '../operation';
import type { CallNode } from '../tree';

export interface Interval {
  months: number;
  ms: number;
}

const UNITS: Record<string, Interval> = {
  millisecond: { months: 0, ms: 1 },
  second: { months: 0, ms: 1000 },
  minute: { months: 0, ms: 60_000 },
  hour: { months: 0, ms: 3_600_000 },
  day: { months: 0, ms: DAY_MS },
  week: { months: 0, ms: 7 * DAY_MS },
  month: { months: 1, ms: 0 },
  year: { months: 12, ms: 0 },
};

export const INTERVAL_UNITS = Object.keys(UNITS);

const PART = `\\s*([+-]?\\d+)\\s*(${INTERVAL_UNITS.join('|')})s?\\s*`;
const MOST_MONTHS = 120_000;

/** Of text such as `1 day 12 hours`. Undefined for any other, and for one that is longer than the calendar. */
export function intervalOf(text: string): Interval | undefined {
  if (!new RegExp(`^(${PART})+$`, 'i').test(text)) return undefined;
  const total = { months: 0, ms: 0 };
  for (const [, count, name = ''] of text.toLowerCase().matchAll(new RegExp(PART, 'g'))) {
    total.months += Number(count) * (UNITS[name]?.months ?? 0);
    total.ms += Number(count) * (UNITS[name]?.ms ?? 0);
  }
  return Math.abs(total.months) <= MOST_MONTHS && Math.abs(total.ms) <= LATEST_MS - EARLIEST_MS ? total : undefined;
}

function intervalIn({ args }: CallNode): Interval {
  const [, months = 0, ms = 0] = args.map((arg) => (arg.kind === 'constant' ? Number(arg.value) : 0));
  return { months, ms };
}

function addMonths(ms: number, months: number): number {
  if (months === 0) return ms;
  const date = new Date(ms);
  const day = date.getUTCDate();
  // Day 0 of a month is the last of the one before.
  date.setUTCMonth(date.getUTCMonth() + months + 1, 0);
  return date.setUTCDate(Math.min(day, date.getUTCDate()));
}

export const INTERVAL_OPERATORS = {
  /** Its arguments are the time, the months and the milliseconds. */
  shift: {
    parameters: ['timestamp', 'int', 'int'],
    result: 'timestamp',
    sql(args, dialect, call) {
      const { months, ms } = intervalIn(call);
      const time = months === 0 ? argumentAt(args, 0) : dialect.addMonths(argumentAt(args, 0), months);
      return named(dialect, `(${dialect.epochMillis(time)} + ${bigint(ms)})`, '_shifted', (shifted) =>
        when(`${shifted} BETWEEN ${bigint(EARLIEST_MS)} AND ${bigint(LATEST_MS)}`, dialect.fromMillis(shifted)),
      );
    },
    evaluator(args, call) {
      const { months, ms } = intervalIn(call);
      const shift = (timeMs: number): number | null => {
        const shifted = addMonths(timeMs, months) + ms;
        return shifted >= EARLIEST_MS && shifted <= LATEST_MS ? shifted : null;
      };
      return nullIfAnyNull(shift)(args.slice(0, 1));
    },
    docs: {
      forms: ["time + interval '1 day'", "time - interval '2 hours 30 minutes'"],
      gives: 'The time so much later or earlier, in UTC. The units go from `millisecond` to `year`.',
    },
  },
} satisfies Record<string, Operation>;
