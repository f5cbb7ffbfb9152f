import { sumOf } from '../collections';
import type { Version } from '../definitions/model';
import type { Compile } from '../engines/engine';
import { goldTable } from '../lake/store';
import type { Day } from '../planning/days';
import { type Finished, type Publication, unpublishedDays } from '../planning/publishing';
import { emptyVersion, type VersionState } from '../planning/table-state';
import { compileUpdates } from '../sql/latest-rows';
import { asStored, goldSlice, hasEntityOf } from '../workspace/gold-slices';
import type { Deployment } from '../workspace/workspace';
import type { PublishCounts, RowContext } from './publisher';
import { type StoreContents, storeContents } from './store-contents';

export interface PublishPlan {
  publication: Publication & Finished & { target: string };
  /** Gives the rows to send. */
  compile: Compile;
  context: RowContext;
  /** How many the changed days have. */
  rows: number;
}

/** Most entities have a row among a table's last days, so those are searched first. */
const NEWEST_DAYS = 30;
const FEW_ROWS = 4_000_000;

function changedDays(gold: VersionState, { done, earlier }: StoreContents, horizonMs?: number): Day[] {
  const states = earlier.map(({ state }) => state);
  return unpublishedDays(gold, done?.state ?? emptyVersion(), states, horizonMs);
}

function withOwed(days: readonly Day[], { owedDays }: StoreContents): Day[] {
  return [...new Set([...days, ...owedDays])].sort();
}

/**
 * Whether new data alone has changed these days, in a store that has nothing but the last publication. After anything
 * else, such as an overwrite that is meant to mend the store, every entity of the days is looked at.
 */
function isRestatement(gold: VersionState, contents: StoreContents, days: readonly Day[]): boolean {
  const { done, earlier, owedDays, isStreamed } = contents;
  if (!done || earlier.length > 1 || owedDays.length > 0 || isStreamed) return false;
  const records = [...gold.days.values(), ...done.state.days.values()];
  if (records.some(({ fingerprint }) => fingerprint !== gold.fingerprint)) return false;
  const wasPublished = days.some((day) => done.state.days.get(day)?.rows);
  return wasPublished && days.every((day) => gold.days.get(day)?.inputs !== done.state.days.get(day)?.inputs);
}

/** Cuts gold before its newest days and before the first that changed. Each test takes the days of one span. */
function spansOf(gold: VersionState, firstChanged: Day): ((day: Day) => boolean)[] {
  const filled = [...gold.days].filter(([, { rows }]) => rows > 0).map(([day]) => day);
  const newest = filled.sort().at(-NEWEST_DAYS) ?? firstChanged;
  const older = (day: Day): boolean => day < firstChanged;
  if (newest <= firstChanged) return [(day) => day >= firstChanged, older];
  return [(day) => day >= newest, (day) => day >= firstChanged && day < newest, older];
}

const isPublishable = (version: Version, gold: VersionState): boolean =>
  version.online && hasEntityOf(version, gold, gold.fingerprint);

/** The days that have changed in gold and not yet in the online store. */
export async function pendingDays(deployment: Deployment, version: Version, gold: VersionState): Promise<Day[]> {
  if (!isPublishable(version, gold)) return [];
  const contents = await storeContents(deployment, version);
  return withOwed(changedDays(gold, contents), contents);
}

/** What the online store lacks of gold, whichever run computed it; undefined where it lacks nothing. */
export async function planPublish(
  deployment: Deployment,
  defined: Version,
  { readsEarlier = true } = {},
): Promise<PublishPlan | undefined> {
  const { ledger } = deployment;
  const gold = await ledger.version(defined.table);
  if (!isPublishable(defined, gold)) return undefined;
  const version = asStored(defined, gold);
  const withHistory = version.offline && deployment.online.hasOfflineStore;
  const contents = await storeContents(deployment, defined);
  const { target, groupCreatedMs, earlier, done } = contents;
  const changed = new Set(changedDays(gold, contents, done?.horizonMs));
  const days = withOwed([...changed], contents);
  const [first] = days;
  if (first === undefined) return undefined;

  const sent = new Set(days);
  const history = await ledger.history(goldTable(version.table));
  const readableSince = ({ goldCommit }: Publication): Set<Day> => {
    const damage = history.slice(goldCommit).flatMap((commit) => ('isDamage' in commit ? commit.days : []));
    const damaged = new Set(damage);
    return new Set(days.filter((day) => !damaged.has(day)));
  };
  const horizonMs = version.everyMs ? Date.now() : undefined;
  const rowsIn = (state: VersionState): number => sumOf(days, (day) => state.days.get(day)?.rows ?? 0);
  const rows = rowsIn(gold);
  const compile: Compile = (dialect, rowsOf) => {
    const slice = (state: VersionState, keep: (day: Day) => boolean, until = horizonMs) => ({
      rows: rowsOf(goldSlice(version, state, keep)),
      horizonMs: until,
    });
    const superseded = (readsEarlier ? earlier : []).map((each) => {
      const readable = readableSince(each);
      return slice(each.state, (day) => readable.has(day), each.horizonMs);
    });
    const isAllReadable = done !== undefined && readableSince(done).size === days.length;
    const inputs = {
      changed: slice(gold, (day) => sent.has(day)),
      history: withHistory && sent.size > changed.size ? slice(gold, (day) => changed.has(day)) : undefined,
      superseded,
      published: isAllReadable && isRestatement(gold, contents, days) ? superseded[0] : undefined,
      spans: spansOf(gold, first).map((keep) => slice(gold, keep)),
      areFew: rows + sumOf(earlier, ({ state }) => rowsIn(state)) <= FEW_ROWS,
    };
    return compileUpdates(dialect, version, inputs, withHistory);
  };
  return {
    publication: { target, goldCommit: gold.commit, horizonMs, groupCreatedMs, recordFormat: 2 },
    compile,
    rows,
    context: {
      shape: { entity: version.entity, columns: version.columns },
      isRepublishing: !done && earlier.length > 0,
    },
  };
}

export interface OnlineSummary extends PublishCounts {
  /** Where the invalid records are, with their reasons. */
  invalidAt?: string;
}
