// The dates of a request. They are apart from its schema, which most Lambdas have no need to load.
import { HindcastError } from '../errors';
import { LIMITS } from '../limits';
import { type Day, type DayRange, dayAt, lengthOf } from './days';

/** How an interface spells a request's keys in its messages. */
export type Spelling = (key: PropertyKey) => string;

export const asKey: Spelling = String;

export interface Dates {
  startDate?: Day;
  endDate?: Day;
}

/** For dates that are known to be days. Either may be absent. */
export function checkDateOrder({ startDate, endDate }: Dates, spell: Spelling): void {
  if (startDate === undefined || endDate === undefined || startDate <= endDate) return;
  const problem = `${spell('startDate')} ${startDate} is after ${spell('endDate')} ${endDate}.`;
  throw new HindcastError('usage', `${problem} Swap them.`);
}

export function checkRangeLength(range: DayRange): void {
  const days = lengthOf(range);
  if (days <= LIMITS.rangeDays) return;
  const problem = `${range.start} to ${range.end} is ${days} days, over the limit of ${LIMITS.rangeDays}.`;
  throw new HindcastError('usage', `${problem} Check the years.`);
}

/** The range that a backfill may compute: in order, not in the future and not absurdly long. */
export function backfillRange(dates: Dates, nowMs: number, spell: Spelling): DayRange {
  const { startDate: start, endDate: end } = dates;
  if (start === undefined || end === undefined) {
    const key = spell(start === undefined ? 'startDate' : 'endDate');
    throw new HindcastError('usage', `${key} is required. Give a day as YYYY-MM-DD.`);
  }
  checkDateOrder(dates, spell);
  const today = dayAt(nowMs);
  if (end > today) {
    throw new HindcastError('usage', `${spell('endDate')} ${end} is in the future. Use ${today} (UTC) or earlier.`);
  }
  checkRangeLength({ start, end });
  return { start, end };
}

export const rangeOf = ({ startDate, endDate }: Required<Dates>): DayRange => ({ start: startDate, end: endDate });
