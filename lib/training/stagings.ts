// The stagings that the ledger holds.

import { LIFETIME_MS, type Project, type Reader, type TrainingSet } from '../definitions/model';
import { type Role, rolesOf } from '../definitions/roles';
import { labelsOf, type Staging, stagingOf, stagingTable } from '../definitions/staging';
import { goldTable, type TableId, trainingTable } from '../lake/store';
import { outcomeLists, readingAhead } from '../planning/outcomes';
import type { SilverStates, VersionState } from '../planning/table-state';
import { checkedDays } from '../workspace/damage';
import type { Deployment } from '../workspace/workspace';
import type { Candidate } from './promotion';
import { type StagingStates, stagedDays } from './staged-days';

export const stagingId = (set: TrainingSet, role: Role): TableId => `staging.${stagingTable(set, role)}`;

export type StagedRole = [role: Role, staged: VersionState];

/** The defined versions and aliases that have days, or failures, in a staging of the set. */
export async function stagedRoles(deployment: Deployment, set: TrainingSet): Promise<StagedRole[]> {
  const stored = await deployment.ledger.store.tables();
  const roles = rolesOf(deployment.project, set).filter((role) => stored.includes(stagingId(set, role)));
  const withState = async (role: Role): Promise<StagedRole> => [
    role,
    await checkedDays(deployment, stagingId(set, role)),
  ];
  const states = await Promise.all(roles.map(withState));
  return states.filter(([, { days, failures }]) => days.size + failures.size > 0);
}

/** All that a promotion depends on. An outcome is closed by an event at any later time, so it reads that far. */
export function promotionReader(project: Project, set: TrainingSet, roles: readonly Role[]): Reader {
  const ahead = outcomeLists(project, set).map((list) => readingAhead(list, LIFETIME_MS));
  const readers = [labelsOf(project, set), ...roles.map(({ version }) => version), ...ahead];
  const names = new Set(readers.flatMap(({ sources }) => sources.map(({ name }) => name)));
  return {
    source: set.source,
    sources: [...names].flatMap((name) => project.sources.find((source) => source.name === name) ?? []),
    features: readers.flatMap(({ features }) => features),
  };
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
  [role, staged]: StagedRole,
  silver?: SilverStates,
): Promise<Candidate> {
  const alignment = staged.definitions.get(staged.fingerprint ?? '')?.alignment ?? { align: 'exact' };
  const staging = stagingOf(deployment.project, set, role, alignment);
  const states = await statesOf(deployment, staging, silver);
  return { staging, staged, days: stagedDays(staging, { ...states, staged }) };
}
