// The stagings that the ledger holds.
import type { TrainingSet, Version } from '../definitions/model';
import { type Staging, stagingOf, stagingTable } from '../definitions/staging';
import { goldTable, type TableId, trainingTable } from '../lake/store';
import type { SilverStates, VersionState } from '../planning/table-state';
import { checkedDays } from '../workspace/damage';
import type { Site } from '../workspace/workspace';
import type { Candidate } from './promotion';
import { type StagingStates, stagedDays } from './staged-days';

export const stagingId = (set: TrainingSet, version: Version): TableId => `staging.${stagingTable(set, version)}`;

/** The defined versions that have days, or failures, in a staging of the set. */
export async function stagedVersions(site: Site, set: TrainingSet): Promise<[Version, VersionState][]> {
  const { project, ledger } = site;
  const stored = await ledger.store.tables();
  const versions = project.versions.filter((version) => stored.includes(stagingId(set, version)));
  const states = await Promise.all(
    versions.map(
      async (version): Promise<[Version, VersionState]> => [version, await checkedDays(site, stagingId(set, version))],
    ),
  );
  return states.filter(([, { days, failures }]) => days.size + failures.size > 0);
}

/** The training table. A damaged day counts as one whose labels it does not have, and so is promoted anew. */
export async function trainingState(site: Site, set: TrainingSet): Promise<VersionState> {
  const state = await checkedDays(site, trainingTable(set.name));
  for (const [day, record] of state.days)
    if (state.damaged.has(day)) state.days.set(day, { ...record, labels: undefined, inputs: '' });
  return state;
}

export async function statesOf(site: Site, staging: Staging, silver?: SilverStates): Promise<StagingStates> {
  return {
    silver: silver ?? (await site.ledger.silverOf(staging)),
    gold: await checkedDays(site, goldTable(staging.version.table)),
    staged: await checkedDays(site, `staging.${staging.table}`),
  };
}

/** A stored staging as today's definitions would make it, with the alignment that it was last given. */
export async function candidateOf(
  site: Site,
  set: TrainingSet,
  [version, staged]: [Version, VersionState],
  silver?: SilverStates,
): Promise<Candidate> {
  const staging = stagingOf(
    site.project,
    set,
    version,
    staged.definitions.get(staged.fingerprint ?? '')?.alignment ?? { align: 'exact' },
  );
  return { staging, staged, days: stagedDays(staging, { ...(await statesOf(site, staging, silver)), staged }) };
}
