import type { Source } from '../definitions/model';
import { DAY_MS } from '../types/duration';
import { addDays, type Day, type DayRange, dayAt, isDay } from './days';

const DATED_FOLDERS = [
  /(?:^|\/)(?:\w+=)?(\d{4})-(\d\d)-(\d\d)\//,
  /(?:^|\/)(?:\w+=)?(\d{4})\/(?:\w+=)?(\d\d)\/(?:\w+=)?(\d\d)\//,
  /(?:^|\/)year=(\d{4})\/month=(\d\d?)\/day=(\d\d?)\//,
];

function findDate(path: string): { day: Day; folder: string } | undefined {
  const match = DATED_FOLDERS.map((pattern) => pattern.exec(path)).find(Boolean);
  if (!match) return undefined;
  const [found, year, month = '', dayOfMonth = ''] = match;
  const day = `${year}-${month.padStart(2, '0')}-${dayOfMonth.padStart(2, '0')}`;
  return { day, folder: path.slice(0, match.index + found.length) };
}

/** The arrival day that a path's folders name: `dt=2025-10-01/`, `2025/10/01/` or `year=2025/month=10/day=01/`. */
export function arrivalDay(path: string): Day | undefined {
  const day = findDate(path)?.day;
  return day !== undefined && isDay(day) ? day : undefined;
}

/** A path up to the end of the folders that name a day. */
export const datedFolderOf = (path: string): string | undefined => findDate(path)?.folder;

/** Firehose retries a delivery for as long as its Kinesis stream keeps the records, which is a day by default. */
const STREAM_FOLDER_OPEN_DAYS = 7;

/** The stream's folders before this day get no more files. */
export const streamClosedBefore = (nowMs: number): Day => addDays(dayAt(nowMs), -STREAM_FOLDER_OPEN_DAYS);

/** The days on which events of a range can have arrived; undefined where the source sets no bound. */
export function arrivalRange(source: Source, events: DayRange): DayRange | undefined {
  if (source.maxLatenessMs === undefined) return undefined;
  return { start: events.start, end: addDays(events.end, Math.ceil(source.maxLatenessMs / DAY_MS)) };
}
