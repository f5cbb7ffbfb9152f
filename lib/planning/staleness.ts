import { fingerprint } from '../definitions/fingerprint';
import { withInputs } from '../definitions/inputs';
import { dimensionsOf, isStored, type Reader, sourceOf, type Version } from '../definitions/model';
import { dayTotals } from './day-totals';
import { type Day, type DayRange, dayNumber } from './days';
import { stateDigests } from './dimensions';
import { reachOn } from './reach';
import { emptySource, type GoldDay, type SilverStates, type VersionState } from './table-state';

export type DayState = 'missing' | 'done' | 'stale' | 'failed' | 'damaged';

export interface DayStatus {
  state: DayState;
  /** For stale, failed and damaged days. */
  reason?: string;
}

/** Whether a day has been tried, and has to be computed again. */
export const needsMending = ({ state }: DayStatus): boolean => state !== 'done' && state !== 'missing';

/** Gives, for a gold day, a digest of exactly the silver days that it reads, and of the states that it looks up. */
export function inputDigests(version: Reader, silver: SilverStates): (day: Day) => string {
  const sources = version.sources.map(({ name, knownAt }) => {
    // Under knownAt, a day whose events have all been replaced or deleted still has rows that once counted.
    const filled = [...(silver[name]?.days ?? [])].filter(([, { rows, digest }]) =>
      knownAt ? digest !== '' : rows > 0,
    );
    return {
      reaches: reachOn(version, name),
      // Adding hashes up lets each day's look-back be digested in constant time, however long it is.
      total: dayTotals(filled.map(([day, { digest }]) => [day, BigInt(`0x${fingerprint([name, day, digest])}`)])),
    };
  });
  const dimensions = dimensionsOf(version).map((each) => stateDigests(each, silver[each.name] ?? emptySource()));
  return (day) => {
    const at = dayNumber(day);
    const parts = sources.flatMap(({ reaches, total }) =>
      reaches.map(({ farDays, nearDays }) => total(at - farDays, at - nearDays)),
    );
    parts.push(...dimensions.map((statesOn) => statesOn(at)));
    return BigInt.asUintN(
      64,
      parts.reduce((sum, part) => sum + part, 0n),
    ).toString(36);
  };
}

/** Gives the state of any day of a version. */
export function dayStatuses(
  version: Version,
  gold: VersionState,
  silver: SilverStates,
  reasonOf?: (day: Day, record: GoldDay) => string | undefined,
): (day: Day) => DayStatus {
  return statusesOf(version, gold, inputDigests(version, silver), reasonOf);
}

/** The same for any table of days, given the digest of what each should be made from. */
export function statusesOf(
  version: Pick<Version, 'fingerprint'>,
  gold: VersionState,
  inputsOf: (day: Day) => string,
  reasonOf?: (day: Day, record: GoldDay) => string | undefined,
): (day: Day) => DayStatus {
  return (day) => {
    const record = gold.days.get(day);
    const failure = gold.failures.get(day);
    const writer = gold.unsettled.get(day);
    if (failure !== undefined) return { state: 'failed', reason: failure };
    if (!record) return { state: 'missing' };
    if (gold.damaged.has(day)) return { state: 'damaged', reason: 'a data file is gone or damaged' };
    if (record.fingerprint !== version.fingerprint) return { state: 'stale', reason: 'the definition changed' };
    if (record.inputs !== inputsOf(day)) {
      return { state: 'stale', reason: reasonOf?.(day, record) ?? 'silver changed in the day or its look-back' };
    }
    if (writer !== undefined) {
      return { state: 'stale', reason: `run ${writer} began to replace it and has not finished` };
    }
    return { state: 'done' };
  };
}

/** Whether bronze has any row for a day of a source or, if that is SQL, of one of its inputs. */
export function hasData(reader: Reader, silver: SilverStates, name: string, day: Day): boolean {
  const sources = withInputs([sourceOf(reader, name)], reader.sources);
  return sources.some((source) => isStored(source) && silver[source.name]?.days.has(day));
}

/** Consecutive days with the same state and reason. */
export function statusRanges(days: readonly Day[], statusOf: (day: Day) => DayStatus): (DayRange & DayStatus)[] {
  const ranges: (DayRange & DayStatus)[] = [];
  for (const day of days) {
    const now = statusOf(day);
    const last = ranges.at(-1);
    if (last?.state === now.state && last.reason === now.reason) last.end = day;
    else ranges.push({ start: day, end: day, ...now });
  }
  return ranges;
}
