import { DAY_MS } from '../definitions/duration';
import type { Source } from '../definitions/model';
import { addDays, type DayRange, isDay } from './days';

const DATED_FOLDERS = [
  /(?:^|\/)(?:\w+=)?(\d{4})-(\d\d)-(\d\d)\//,
  /(?:^|\/)(?:\w+=)?(\d{4})\/(?:\w+=)?(\d\d)\/(?:\w+=)?(\d\d)\//,
  /(?:^|\/)year=(\d{4})\/month=(\d\d?)\/day=(\d\d?)\//,
];

/** The arrival day that a path's folders name: `dt=2025-10-01/`, `2025/10/01/` or `year=2025/month=10/day=01/`. */
export function arrivalDay(path: string): string | undefined {
  const [, year, month = '', day = ''] = DATED_FOLDERS.map((pattern) => pattern.exec(path)).find(Boolean) ?? [];
  const text = `${year}-${month.padStart(2, '0')}-${day.padStart(2, '0')}`;
  return isDay(text) ? text : undefined;
}

/** The days on which events of a range can have arrived; undefined where the source sets no bound. */
export function arrivalRange(source: Source, events: DayRange): DayRange | undefined {
  if (source.maxLatenessMs === undefined) return undefined;
  return { start: events.start, end: addDays(events.end, Math.ceil(source.maxLatenessMs / DAY_MS)) };
}
