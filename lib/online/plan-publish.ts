import { fingerprint } from '../definitions/fingerprint';
import type { Version } from '../definitions/model';
import type { Compile } from '../engines/engine';
import type { Commit, OnlineChange } from '../lake/commits';
import { goldTable, onlineTable } from '../lake/store';
import type { Day } from '../planning/days';
import { type Finished, type Publication, unpublishedDays } from '../planning/publishing';
import { emptyVersion, type VersionState } from '../planning/table-state';
import { compileUpdates } from '../sql/latest-rows';
import { asStored, goldSlice, hasEntityOf } from '../workspace/gold-slices';
import type { OnlineGroup } from '../workspace/online-store';
import type { Deployment } from '../workspace/workspace';
import { onlineGroup } from './online-group';
import type { PublishCounts, RowContext } from './publisher';

export interface PublishPlan {
  publication: Publication & Finished & { target: string };
  /** Gives the rows to send. */
  compile: Compile;
  context: RowContext;
  /** How many the changed days have. */
  rows: number;
}

/** What the online store is known to hold. */
interface Holdings {
  target: string;
  groupCreatedMs?: number;
  /** The publication that it has whole, if there is one. */
  done?: Publication & { state: VersionState };
  /** But for the entities of these days, which were refused or held. */
  owedDays: Day[];
  /** Every publication of which it may have any part. */
  earlier: (Publication & { state: VersionState })[];
}

type Published = Commit<OnlineChange>;

const isBehind = (held: Publication, recorded: Publication): boolean =>
  held.goldCommit < recorded.goldCommit || (held.horizonMs ?? 0) < (recorded.horizonMs ?? 0);

const onlineCommits = async ({ ledger }: Deployment, { table }: Version): Promise<Published[]> =>
  (await ledger.history(onlineTable(table))) as Published[];

export async function lastPublished(deployment: Deployment, version: Version): Promise<Published | undefined> {
  return (await onlineCommits(deployment, version)).findLast(({ kind }) => kind === 'published');
}

/** What the store itself can say of a group. */
async function askStore(
  deployment: Deployment,
  group: OnlineGroup,
): Promise<{ held?: Publication; createdMs?: number }> {
  const store = await deployment.online.open();
  try {
    return { held: store.publication?.(group), createdMs: await store.createdMs?.(group) };
  } finally {
    await store.close();
  }
}

function isSameGroup({ groupCreatedMs, at }: Published, createdMs: number | undefined): boolean {
  if (createdMs === undefined) return true;
  return groupCreatedMs === undefined ? createdMs <= Date.parse(at) : createdMs === groupCreatedMs;
}

/** Whether every record has the settings that `target` names. */
function hasTarget(commits: readonly Published[], last: Published, target: string): boolean {
  // A run that stopped part-way may have left other settings, and so did any change of TTL before format 2.
  const suspects = last.recordFormat ? commits.slice(last.number - 1) : commits;
  return suspects.every((commit) => commit.target === target);
}

async function holdingsOf(deployment: Deployment, version: Version): Promise<Holdings> {
  const { ledger } = deployment;
  const group = onlineGroup(deployment, version);
  const target = fingerprint([group, version.offline && deployment.online.hasOfflineStore]);
  const online = await ledger.online(version.table);
  const withState = async (each: Publication): Promise<Holdings['earlier'][number]> => ({
    ...each,
    state: await ledger.version(version.table, each.goldCommit),
  });
  const earlier = await Promise.all(online.begun.map(withState));
  const { held, createdMs } = await askStore(deployment, group);
  const groupCreatedMs = Number.isFinite(createdMs) ? createdMs : undefined;
  const partial: Holdings = { target, groupCreatedMs, earlier, owedDays: [] };
  const last = await lastPublished(deployment, version);
  if (!online.done || !last) return partial;

  const done = await withState(online.done);
  earlier.push(done);
  if (held && isBehind(held, done)) return { ...partial, earlier: [...earlier, await withState(held)] };
  // Where gold's folder was deleted, its commits are numbered from 1 again.
  const commit = (await ledger.history(goldTable(version.table)))[done.goldCommit - 1];
  const isSameGold = commit !== undefined && commit.at <= last.at;
  const commits = await onlineCommits(deployment, version);
  if (!isSameGold || !isSameGroup(last, createdMs) || !hasTarget(commits, last, target)) return partial;
  return { ...partial, done, owedDays: last.leftovers?.days ?? [] };
}

function changedDays(gold: VersionState, { done, earlier }: Holdings, horizonMs?: number): Day[] {
  const states = earlier.map(({ state }) => state);
  return unpublishedDays(gold, done?.state ?? emptyVersion(), states, horizonMs);
}

const withOwed = (days: readonly Day[], { owedDays }: Holdings): Day[] => [...new Set([...days, ...owedDays])].sort();

const isPublishable = (version: Version, gold: VersionState): boolean =>
  version.online && hasEntityOf(version, gold, gold.fingerprint);

/** The days that have changed in gold and not yet in the online store. */
export async function pendingDays(deployment: Deployment, version: Version, gold: VersionState): Promise<Day[]> {
  if (!isPublishable(version, gold)) return [];
  const holdings = await holdingsOf(deployment, version);
  return withOwed(changedDays(gold, holdings), holdings);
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
  const holdings = await holdingsOf(deployment, defined);
  const { target, groupCreatedMs, earlier, done } = holdings;
  const changed = new Set(changedDays(gold, holdings, done?.horizonMs));
  const days = withOwed([...changed], holdings);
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
  const compile: Compile = (dialect, rowsOf) => {
    const slice = (state: VersionState, keep: (day: Day) => boolean, until = horizonMs) => ({
      rows: rowsOf(goldSlice(version, state, keep)),
      horizonMs: until,
    });
    const inputs = {
      changed: slice(gold, (day) => sent.has(day)),
      history: withHistory && sent.size > changed.size ? slice(gold, (day) => changed.has(day)) : undefined,
      superseded: (readsEarlier ? earlier : []).map((each) => {
        const readable = readableSince(each);
        return slice(each.state, (day) => readable.has(day), each.horizonMs);
      }),
      recent: slice(gold, (day) => day >= first),
      older: slice(gold, (day) => day < first),
    };
    return compileUpdates(dialect, version, inputs, withHistory);
  };
  const rows = days.reduce((sum, day) => sum + (gold.days.get(day)?.rows ?? 0), 0);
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
