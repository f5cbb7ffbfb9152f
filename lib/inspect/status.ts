import { sumOf } from '../collections';
import { eventSources, storedSources, type Version } from '../definitions/model';
import { matchVersions, type VersionChoice } from '../definitions/select';
import { type RunStatus, runStatus } from '../lake/run-status';
import { goldTable } from '../lake/store';
import { LIMITS } from '../limits';
import { pendingDays } from '../online/plan-publish';
import { checkRangeLength, type Dates } from '../planning/dates';
import { addDays, type Day, type DayRange, dayAt, daysOf, formatRanges, lengthOf, rangesOf } from '../planning/days';
import { staleReasons } from '../planning/stale-reason';
import { type DayState, type DayStatus, dayStatuses, needsMending, statusRanges } from '../planning/staleness';
import { daysWithEvents, emptySource, type SilverStates, type VersionState } from '../planning/table-state';
import { comingSilver } from '../run/preview';
import { type TrainingStatus, trainingStatus } from '../training/status';
import { checkedDays } from '../workspace/damage';
import type { Deployment } from '../workspace/workspace';

export interface VersionStatus {
  featureGroup: string;
  featureVersion: string;
  fingerprint: string;
  /** The table's latest commit, as `--as-of` takes it; 0 where it has none. */
  commit: number;
  rows: number;
  /** How many days are in each state. `damaged` is absent where none is. */
  days: Record<Exclude<DayState, 'damaged'>, number> & { damaged?: number };
  /** Consecutive days with the same state and reason. */
  ranges: (DayRange & DayStatus)[];
  /** For each source, its own first: the days for which bronze has no row at all. */
  noData: { source: string; days: DayRange[] }[];
  /** The backfill that would compute the stale, failed and damaged days. */
  mend?: DayRange & { overwrite: boolean };
  /** The days whose rows the online store has yet to get; absent where it has them all. */
  pendingPublish?: DayRange[];
  /** About bronze files that are not in silver yet, and work that was left unfinished. */
  notes: string[];
}

export interface Status {
  versions: VersionStatus[];
  /** Absent where the definitions have none. */
  trainingSets?: TrainingStatus[];
  runs: RunStatus[];
}

const RUNS_LISTED = 10;

/** The days up to today that gold or silver knows of, in order. */
function knownDays(version: Version, gold: VersionState, silver: SilverStates): Day[] {
  const today = dayAt(Date.now());
  const inSilver = eventSources(version).flatMap(({ name }) => daysWithEvents(silver[name] ?? emptySource()));
  return [...gold.days.keys(), ...gold.failures.keys(), ...inSilver].filter((day) => day <= today).sort();
}

/** The dates given, and for any left out, the first or the last day that is known of. */
function shownRange(known: readonly Day[], { startDate, endDate }: Dates): DayRange | undefined {
  const end = endDate ?? known.at(-1);
  if (end === undefined) return undefined;
  // One event dated in the year 1 should not cost a status of 700,000 days.
  const earliest = addDays(end, 1 - LIMITS.rangeDays);
  const start = startDate ?? known.find((day) => day >= earliest);
  return start !== undefined && start <= end ? { start, end } : undefined;
}

function countByState(ranges: VersionStatus['ranges']): VersionStatus['days'] {
  const counts: VersionStatus['days'] = { done: 0, stale: 0, failed: 0, missing: 0 };
  for (const range of ranges) counts[range.state] = (counts[range.state] ?? 0) + lengthOf(range);
  return counts;
}

function mendingOf(version: Version, gold: VersionState, ranges: VersionStatus['ranges']): VersionStatus['mend'] {
  const first = ranges.find(needsMending);
  const last = ranges.findLast(needsMending);
  if (!first || !last) return undefined;
  const overwrite = gold.fingerprint !== undefined && gold.fingerprint !== version.fingerprint;
  return { start: first.start, end: last.end, overwrite };
}

export async function versionStatus(deployment: Deployment, version: Version, dates: Dates): Promise<VersionStatus> {
  const table = goldTable(version.table);
  const notes: string[] = [];
  const gold = await checkedDays(deployment, table);
  const silver = await comingSilver(deployment, version, notes);
  const range = shownRange(knownDays(version, gold, silver), dates);
  if (range) checkRangeLength(range);
  const days = range ? daysOf(range) : [];
  const statusOf = dayStatuses(version, gold, silver, staleReasons(version, silver));
  const ranges = statusRanges(days, statusOf);

  const pendingPublish = rangesOf(await pendingDays(deployment, version, gold));
  if (pendingPublish.length > 0) {
    notes.push(
      `A publish of ${formatRanges(pendingPublish)} to the online store is pending. ` +
        'Any backfill sends it; one with --skip-gold recomputes nothing.',
    );
  }
  const rollback = await deployment.ledger.store.unfinishedRollback(table);
  if (rollback !== undefined) notes.push('A rollback has not finished. The same command finishes it.');

  return {
    featureGroup: version.group,
    featureVersion: version.name,
    fingerprint: version.fingerprint,
    commit: gold.commit,
    rows: sumOf(days, (day) => gold.days.get(day)?.rows ?? 0),
    days: countByState(ranges),
    ranges,
    noData: storedSources(version).map(({ name }) => ({
      source: name,
      days: rangesOf(days.filter((day) => !silver[name]?.days.has(day))),
    })),
    notes,
    ...(pendingPublish.length > 0 && { pendingPublish }),
    mend: mendingOf(version, gold, ranges),
  };
}

/** Each version's days by state, and the latest runs. */
export async function readStatus(deployment: Deployment, filter: VersionChoice & Dates): Promise<Status> {
  const { store } = deployment.ledger;
  const versions: VersionStatus[] = [];
  for (const version of matchVersions(deployment.project, filter)) {
    versions.push(await versionStatus(deployment, version, filter));
  }
  const trainingSets = await Promise.all(deployment.project.trainingSets.map((set) => trainingStatus(deployment, set)));
  const records = await store.runs(RUNS_LISTED);
  const runs = await Promise.all(records.map((run) => runStatus(store, run)));
  return { versions, ...(trainingSets.length > 0 && { trainingSets }), runs };
}
