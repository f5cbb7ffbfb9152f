// The stagings that the ledger holds.
import type { TrainingSet, Version } from '../definitions/model';
import { type Staging, stagingOf, stagingTable } from '../definitions/staging';
import { goldTable, type TableId, trainingTable } from '../lake/store';
import type { SilverStates, VersionState } from '../planning/table-state';
import { checkedDays } from '../workspace/damage';
import type { Deployment } from '../workspace/workspace';
import type { Candidate } from './promotion';
import { type StagingStates, stagedDays } from './staged-days';

export const stagingId = (set: TrainingSet, version: Version): TableId => `staging.${stagingTable(set, version)}`;

export type StagedVersion = [version: Version, staged: VersionState];

/** The defined versions that have days, or failures, in a staging of the set. */
export async function stagedVersions(deployment: Deployment, set: TrainingSet): Promise<StagedVersion[]> {
  const stored = await deployment.ledger.store.tables();
  const versions = deployment.project.versions.filter((version) => stored.includes(stagingId(set, version)));
  const withState = async (version: Version): Promise<StagedVersion> => {
    const staged = await checkedDays(deployment, stagingId(set, version));
    return [version, staged];
  };
  const states = await Promise.all(versions.map(withState));
  return states.filter(([, { days, failures }]) => days.size + failures.size > 0);
}

/** The training table. A damaged day counts as one whose labels it does not have, and so is promoted anew. */
export async function trainingState(deployment: Deployment, set: TrainingSet): Promise<VersionState> {
  const state = await checkedDays(deployment, trainingTable(set.name));
  for (const [day, record] of state.days) {
    if (state.damaged.has(day)) state.days.set(day, { ...record, labels: undefined, inputs: '' });
  }
  return state;
}

export async function statesOf(
  deployment: Deployment,
  staging: Staging,
  silver?: SilverStates,
): Promise<StagingStates> {
  return {
    silver: silver ?? (await deployment.ledger.silverOf(staging)),
    gold: await checkedDays(deployment, goldTable(staging.version.table)),
    staged: await checkedDays(deployment, `staging.${staging.table}`),
  };
}

/** A stored staging as today's definitions would make it, with the alignment that it was last given. */
export async function candidateOf(
  deployment: Deployment,
  set: TrainingSet,
  [version, staged]: StagedVersion,
  silver?: SilverStates,
): Promise<Candidate> {
  const alignment = staged.definitions.get(staged.fingerprint ?? '')?.alignment ?? { align: 'exact' };
  const staging = stagingOf(deployment.project, set, version, alignment);
  const states = await statesOf(deployment, staging, silver);
  return { staging, staged, days: stagedDays(staging, { ...states, staged }) };
}
