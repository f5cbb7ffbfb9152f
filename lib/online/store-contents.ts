// What the online store holds of a version, by the ledger's publications and by the store's own word.
import { fingerprint } from '../definitions/fingerprint';
import type { Version } from '../definitions/model';
import type { Commit, OnlineChange } from '../lake/commits';
import { goldTable, onlineTable } from '../lake/store';
import type { Day } from '../planning/days';
import type { Finished, Publication, Unsent } from '../planning/publishing';
import type { VersionState } from '../planning/table-state';
import type { OnlineGroup } from '../workspace/online-store';
import type { Deployment } from '../workspace/workspace';
import { onlineGroup } from './online-group';
import { nothingUnsent } from './unsent';

/** With gold as it was then. */
type PublishedGold = Publication & { state: VersionState };

export interface StoreContents {
  target: string;
  groupCreatedMs?: number;
  /** The publication that it has whole, if there is one. */
  done?: PublishedGold;
  /** But for the entities of these days, which were refused or held. */
  owedDays: Day[];
  /** Every publication of which it may have any part. */
  earlier: PublishedGold[];
  /** Whether a stream may have written to it since. */
  isStreamed?: boolean;
}

type OnlineCommit = Commit<OnlineChange>;

const isBehind = (inStore: Publication, recorded: Publication): boolean =>
  inStore.goldCommit < recorded.goldCommit || (inStore.horizonMs ?? 0) < (recorded.horizonMs ?? 0);

const onlineCommits = async ({ ledger }: Deployment, { table }: Version): Promise<OnlineCommit[]> =>
  (await ledger.history(onlineTable(table))) as OnlineCommit[];

export async function lastPublished(deployment: Deployment, version: Version): Promise<OnlineCommit | undefined> {
  const commits = await onlineCommits(deployment, version);
  return commits.findLast(({ kind }) => kind === 'published');
}

// The ledger's commits spell `unsent` as `leftovers`.
export const unsentOf = (commit: Finished | undefined): Unsent => commit?.leftovers ?? nothingUnsent();
export const unsentInCommit = (unsent: Unsent): Finished => ({ leftovers: unsent });

/** What the store itself can say of a group. */
async function askStore(
  deployment: Deployment,
  group: OnlineGroup,
): Promise<{ inStore?: Publication; createdMs?: number; hasProvenance: boolean }> {
  const store = await deployment.online.open();
  try {
    const [provenance] = store.provenance?.(group).all() ?? [];
    const createdMs = await store.createdMs?.(group);
    return { inStore: store.publication?.(group), createdMs, hasProvenance: provenance !== undefined };
  } finally {
    await store.close();
  }
}

function isSameGroup({ groupCreatedMs, at }: OnlineCommit, createdMs: number | undefined): boolean {
  if (createdMs === undefined) return true;
  return groupCreatedMs === undefined ? createdMs <= Date.parse(at) : createdMs === groupCreatedMs;
}

/** Whether every record has the settings that `target` names. */
function hasTarget(commits: readonly OnlineCommit[], last: OnlineCommit, target: string): boolean {
  // A run that stopped part-way may have left other settings, and so did any change of TTL before format 2.
  const suspects = last.recordFormat ? commits.slice(last.number - 1) : commits;
  return suspects.every((commit) => commit.target === target);
}

export async function storeContents(deployment: Deployment, version: Version): Promise<StoreContents> {
  const { ledger } = deployment;
  const group = onlineGroup(deployment, version);
  const target = fingerprint([group, version.offline && deployment.online.hasOfflineStore]);
  const online = await ledger.online(version.table);
  const withState = async (publication: Publication): Promise<PublishedGold> => ({
    ...publication,
    state: await ledger.version(version.table, publication.goldCommit),
  });
  const begun = await Promise.all(online.begun.map(withState));
  const { inStore, createdMs, hasProvenance } = await askStore(deployment, group);
  const groupCreatedMs = Number.isFinite(createdMs) ? createdMs : undefined;
  const partsOf = (earlier: PublishedGold[]): StoreContents => ({ target, groupCreatedMs, earlier, owedDays: [] });
  const last = await lastPublished(deployment, version);
  if (!online.done || !last) return partsOf(begun);

  const done = await withState(online.done);
  const earlier = [...begun, done];
  if (inStore && isBehind(inStore, done)) return partsOf([...earlier, await withState(inStore)]);
  // Where gold's folder was deleted, its commits are numbered from 1 again.
  const goldCommits = await ledger.history(goldTable(version.table));
  const goldCommit = goldCommits[done.goldCommit - 1];
  const isSameGold = goldCommit !== undefined && goldCommit.at <= last.at;
  const commits = await onlineCommits(deployment, version);
  if (!isSameGold || !isSameGroup(last, createdMs) || !hasTarget(commits, last, target)) return partsOf(earlier);
  const isStreamed = hasProvenance || version.streaming !== undefined;
  return { target, groupCreatedMs, earlier, done, owedDays: unsentOf(last).days, isStreamed };
}
