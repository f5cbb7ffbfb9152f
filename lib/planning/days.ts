import { DAY_MS } from '../types/duration';

/** A UTC day, as `2025-10-01`. Days sort as text. */
export type Day = string;

/** Both ends are included. */
export interface DayRange {
  start: Day;
  end: Day;
}

export const startMs = (day: Day): number => Date.parse(`${day}T00:00:00Z`);
export const dayAt = (ms: number): Day => new Date(ms).toISOString().slice(0, 10);

/** Days since 1970-01-01. */
export const dayNumber = (day: Day): number => startMs(day) / DAY_MS;

const FIRST_DAY = dayNumber('0001-01-01');
const LAST_DAY = dayNumber('9999-12-31');

/** Stops at the first and last day that four digits can write. */
export const addDays = (day: Day, count: number): Day =>
  dayAt(Math.min(LAST_DAY, Math.max(FIRST_DAY, dayNumber(day) + count)) * DAY_MS);

export const isDay = (text: string): boolean =>
  /^\d{4}-\d\d-\d\d$/.test(text) && dayNumber(text) >= FIRST_DAY && dayAt(startMs(text)) === text;

export const lengthOf = ({ start, end }: DayRange): number => dayNumber(end) - dayNumber(start) + 1;
export const contains = ({ start, end }: DayRange, day: Day): boolean => day >= start && day <= end;

export function daysOf(range: DayRange): Day[] {
  const first = startMs(range.start);
  return Array.from({ length: lengthOf(range) }, (_, index) => dayAt(first + index * DAY_MS));
}

/** The fewest ranges that hold exactly these days. */
export function rangesOf(days: Iterable<Day>): DayRange[] {
  const ranges: DayRange[] = [];
  for (const day of [...days].sort()) {
    const last = ranges.at(-1);
    if (last && addDays(last.end, 1) >= day) last.end = day;
    else ranges.push({ start: day, end: day });
  }
  return ranges;
}

export const formatRange = ({ start, end }: DayRange): string => (start === end ? start : `${start} to ${end}`);

export function formatRanges(ranges: readonly DayRange[], most = 5): string {
  const listed = ranges.slice(0, most).map(formatRange).join(', ');
  return ranges.length > most ? `${listed}, and ${ranges.length - most} more` : listed;
}

/** From the first of these days to the last; undefined where there are none. */
export function spanOf(days: Iterable<Day>): DayRange | undefined {
  const sorted = [...days].sort();
  const start = sorted[0];
  const end = sorted.at(-1);
  return start && end ? { start, end } : undefined;
}
