import { DAY_MS } from '../../types/duration';
import { bigint } from '../../types/sql';
import { nullIfAnyNull, type Operation } from '../operation';

const HOUR_MS = 3_600_000;
/** 1 January 1970 was a Thursday. */
const EPOCH_DAYS_AFTER_MONDAY = 3;

/** Never negative, as `%` is before 1970. */
const modulo = (value: number, by: number): number => ((value % by) + by) % by;

export const TIME_FUNCTIONS = {
  hour: {
    parameters: ['timestamp'],
    result: 'int',
    sql: ([time]) => bigint(`hour(${time})`),
    evaluator: nullIfAnyNull((ms: number) => Math.floor(modulo(ms, DAY_MS) / HOUR_MS)),
    docs: { forms: ['hour(time)'], gives: 'The hour in UTC, from 0 to 23.' },
  },
  isodow: {
    parameters: ['timestamp'],
    result: 'int',
    sql: {
      duckdb: ([time]) => bigint(`isodow(${time})`),
      spark: ([time]) => bigint(`(weekday(${time}) + 1)`),
    },
    evaluator: nullIfAnyNull((ms: number) => modulo(Math.floor(ms / DAY_MS) + EPOCH_DAYS_AFTER_MONDAY, 7) + 1),
    docs: { forms: ['isodow(time)'], gives: 'The day of the week in UTC, from 1 for Monday to 7.' },
  },
} satisfies Record<string, Operation>;
