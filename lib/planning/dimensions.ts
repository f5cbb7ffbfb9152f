// Which of a dimension's rows decide a day's lookups.
import { fingerprint } from '../definitions/fingerprint';
import { dimensionsOf, lookupsOf, type Reader, type Source } from '../definitions/model';
import { DAY_MS } from '../types/duration';
import { dayTotals } from './day-totals';
import { addDays, type Day, type DayRange, dayNumber } from './days';
import { readRange } from './reach';
import { daysWithEvents, type SourceState } from './table-state';

const FIRST_DAY: Day = '0001-01-01';

/**
 * Whether a day's states are all in its own copies and the one before. Under `knownAt` that one may not be known yet.
 */
const needsOneCopy = ({ snapshots, knownAt }: Source): boolean => Boolean(snapshots) && !knownAt;

/** Whether a load has to tell the ledger which states hold on which days. Snapshots show that by their days alone. */
export const hasStateChanges = ({ key, snapshots }: Source): boolean => key !== undefined && !snapshots;

/** The first day on which a state that the reader can use in a range may have begun. */
function oldestUsable(reader: Reader, name: string, { start }: DayRange): Day {
  const ages = lookupsOf(reader).flatMap(({ source, maxAgeMs = Number.POSITIVE_INFINITY }) =>
    source === name ? maxAgeMs : [],
  );
  return addDays(start, -Math.ceil(Math.max(...ages) / DAY_MS));
}

/** The silver days of a source that a range may depend on, through windows or through lookups. */
export function neededRange(reader: Reader, name: string, range: DayRange): DayRange {
  const read = readRange(reader, name, range);
  if (!dimensionsOf(reader).some((dimension) => dimension.name === name)) return read;
  const [start = read.start] = [oldestUsable(reader, name, range), read.start].sort();
  return { start, end: read.end };
}

/** The silver days that a range's lookups in a dimension read. */
export function lookedUpRange(reader: Reader, dimension: Source, state: SourceState, range: DayRange): DayRange {
  const oldest = oldestUsable(reader, dimension.name, range);
  const earlier = needsOneCopy(dimension) ? daysWithEvents(state).filter((day) => day < range.start) : [];
  return { start: [oldest, ...earlier].reduce((a, b) => (a > b ? a : b), FIRST_DAY), end: range.end };
}

/** By day, what a digest of the states that hold on a day gains over that of the day before. */
function changesByDay(dimension: Source, { days, stateChanges }: SourceState): [Day, bigint][] {
  if (hasStateChanges(dimension)) {
    return Object.entries(stateChanges ?? {}).map(([day, change]) => [day, BigInt(`0x${change}`)]);
  }
  const copies = [...days]
    .filter(([, { digest }]) => digest !== '')
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([day, { digest }]): [Day, bigint] => [day, BigInt(`0x${fingerprint([day, digest])}`)]);
  if (!needsOneCopy(dimension)) return copies;
  // A copy holds until some time on the day of the next.
  const ends = copies.slice(1).map(([day], index): [Day, bigint] => [addDays(day, 1), -(copies[index]?.[1] ?? 0n)]);
  return [...copies, ...ends];
}

/** Gives, for a day's number, a digest of the states that hold at any time of that day. */
export function stateDigests(dimension: Source, state: SourceState): (day: number) => bigint {
  const total = dayTotals(changesByDay(dimension, state));
  return (day) =>
    BigInt(`0x${fingerprint([dimension.name, `${BigInt.asUintN(64, total(dayNumber(FIRST_DAY), day))}`])}`);
}
