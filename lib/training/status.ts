import { isDeepStrictEqual } from 'node:util';
import { sumOf } from '../collections';
import type { TrainingSet } from '../definitions/model';
import { type Role, rolesOf } from '../definitions/roles';
import { labelsOf, stagingOf } from '../definitions/staging';
import { type Day, type DayRange, daysOf, rangesOf, spanOf } from '../planning/days';
import { outcomeLists, outcomeStamps } from '../planning/outcomes';
import { type DayStatus, statusRanges } from '../planning/staleness';
import type { GoldDay, SilverStates, StoredDefinition, VersionState } from '../planning/table-state';
import { comingSilver } from '../run/preview';
import type { JoinReport } from '../run/summary';
import type { Deployment } from '../workspace/workspace';
import type { TableChange } from './change-text';
import { joinReport } from './join-report';
import { stampOf } from './promotion';
import { labelDays, stagedDays } from './staged-days';
import {
  candidateOf,
  promotionReader,
  type StagedRole,
  stagedRoles,
  stagingId,
  statesOf,
  trainingState,
} from './stagings';
import { definitionOf } from './table-definition';

export interface StagingStatus extends JoinReport {
  featureGroup: string;
  featureVersion: string;
  commit: number;
  ranges: (DayRange & DayStatus)[];
}

export interface TrainingStatus {
  trainingSet: string;
  /** 0 before the first promotion. */
  commit: number;
  rows: number;
  days: DayRange[];
  /** Those that a new staging and promotion would change, or whose data is damaged. */
  staleDays: DayRange[];
  /** What has changed for them. */
  changes: TableChange[];
  /** Each as `<group>_<version>`. */
  promoted: string[];
  stagings: StagingStatus[];
  /** About bronze files that are not in silver yet. */
  notes: string[];
}

type IsChanged = (day: Day, record: GoldDay) => boolean;

/** Judges a promoted group by the alignment that it was promoted with, whatever has been staged since. */
async function groupChanges(
  deployment: Deployment,
  set: TrainingSet,
  role: Role,
  held: StoredDefinition,
  silver: SilverStates,
): Promise<IsChanged> {
  const { definitions } = await deployment.ledger.days(stagingId(set, role));
  const alignment = definitions.get(held.parts[`groups.${role.table}`]?.hash ?? '')?.alignment ?? { align: 'exact' };
  const staging = stagingOf(deployment.project, set, role, alignment);
  const { inputsOf } = stagedDays(staging, await statesOf(deployment, staging, silver));
  return (day, { rows, groups }) =>
    groups?.[role.table] !== stampOf({ rows, fingerprint: staging.fingerprint, inputs: inputsOf(day) });
}

async function changesOf(
  deployment: Deployment,
  set: TrainingSet,
  training: VersionState,
  promoted: readonly Role[],
  silver: SilverStates,
): Promise<TrainingStatus['changes']> {
  const held = training.definitions.get(training.fingerprint ?? '');
  if (!held || training.days.size === 0) return [];
  const labels = labelsOf(deployment.project, set);
  const stamps = labelDays(labels, silver);
  const outcomes = outcomeLists(deployment.project, set);
  const outcomeStampOf = outcomeStamps(outcomes, silver);
  const derivedOf = ({ parts }: StoredDefinition): string[] =>
    Object.entries(parts)
      .flatMap(([key, { hash }]) => (key.startsWith('derived.') ? key + hash : []))
      .sort();
  const isRederived = !isDeepStrictEqual(
    derivedOf(held),
    derivedOf(definitionOf({ labels, outcomes, training, drop: [] }, [])),
  );
  const tests: [string, IsChanged][] = [
    ['labels', (day, record) => record.labels !== stamps.stampOf(day)],
    ['outcomes', (day, record) => record.rows > 0 && record.outcomes !== outcomeStampOf(day)],
    ['derived', () => isRederived],
  ];
  for (const role of promoted) tests.push([role.table, await groupChanges(deployment, set, role, held, silver)]);
  return tests.flatMap(([what, isChanged]) => {
    const days = [...training.days].filter((entry) => isChanged(...entry)).map(([day]) => day);
    return days.length > 0 ? { what, days: rangesOf(days) } : [];
  });
}

async function stagingStatus(
  deployment: Deployment,
  set: TrainingSet,
  each: StagedRole,
  silver: SilverStates,
): Promise<StagingStatus> {
  const { staging, staged, days } = await candidateOf(deployment, set, each, silver);
  const span = spanOf([...staged.days.keys(), ...staged.failures.keys()]);
  return {
    featureGroup: staging.role.group,
    featureVersion: staging.role.name,
    commit: staged.commit,
    ranges: statusRanges(span ? daysOf(span) : [], days.statusOf),
    ...joinReport(staging, [...staged.days.values()]),
  };
}

/** By silver as the next load would leave it, as far as that can be told cheaply. */
export async function trainingStatus(deployment: Deployment, set: TrainingSet): Promise<TrainingStatus> {
  const { project } = deployment;
  const training = await trainingState(deployment, set);
  const { commit, days, definitions, fingerprint = '' } = training;
  const promoted = days.size > 0 ? Object.keys(definitions.get(fingerprint)?.groups ?? {}) : [];
  const promotedRoles = rolesOf(project, set).filter(({ table }) => promoted.includes(table));
  const staged = await stagedRoles(deployment, set);
  const roles = [...promotedRoles, ...staged.map(([role]) => role)];
  const notes: string[] = [];
  const isInUse = days.size + staged.length > 0;
  const silver = isInUse ? await comingSilver(deployment, promotionReader(project, set, roles), notes) : {};
  const changes = await changesOf(deployment, set, training, promotedRoles, silver);
  return {
    trainingSet: set.name,
    commit,
    rows: sumOf(days.values(), ({ rows }) => rows),
    days: rangesOf(days.keys()),
    staleDays: rangesOf(changes.flatMap((change) => change.days.flatMap(daysOf))),
    changes,
    promoted,
    stagings: await Promise.all(staged.map((each) => stagingStatus(deployment, set, each, silver))),
    notes,
  };
}
