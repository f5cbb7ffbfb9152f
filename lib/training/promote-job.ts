import type { TrainingSet } from '../definitions/model';
import { rolesOf } from '../definitions/roles';
import { matchVersions, type VersionChoice } from '../definitions/select';
import { selectTrainingSet } from '../definitions/staging';
import { HindcastError } from '../errors';
import { trainingTable } from '../lake/store';
import { checkDateOrder, checkRangeLength, type Spelling } from '../planning/dates';
import { spanOf } from '../planning/days';
import type { BackfillRequest, SettledRequest } from '../planning/request';
import type { VersionState } from '../planning/table-state';
import type { Conclusion, JobType } from '../run/job';
import type { BackfillSummary } from '../run/summary';
import { suggest } from '../suggest';
import type { Deployment } from '../workspace/workspace';
import { planPromote } from './plan-promote';
import { promotionReader, type StagedRole, stagedRoles } from './stagings';

/** The versions that a request names. A promotion that is resumed has an empty group and version. */
function choicesOf({ featureGroups, ...request }: BackfillRequest): VersionChoice[] {
  const featureGroup = request.featureGroup || undefined;
  const featureVersion = request.featureVersion || undefined;
  const choices: VersionChoice[] = (featureGroups ?? []).map((each) => ({ featureGroup: each, featureVersion }));
  if (featureGroup || (featureVersion && !featureGroups)) choices.push({ featureGroup, featureVersion });
  return choices;
}

async function chosenStagings(
  deployment: Deployment,
  set: TrainingSet,
  request: BackfillRequest,
): Promise<StagedRole[]> {
  const staged = await stagedRoles(deployment, set);
  const choices = choicesOf(request);
  if (choices.length === 0) return staged;
  return choices.flatMap((choice) => {
    const named = matchVersions({ versions: rolesOf(deployment.project, set) }, choice);
    const found = staged.filter(([{ table }]) => named.some((role) => role.table === table));
    if (found.length > 0) return found;
    const name = Object.values(choice).join(' ').trim();
    throw new HindcastError('usage', `${name} is not staged for ${set.name}. Stage it first.`);
  });
}

/** Refuses to drop a group of which the table has no columns. */
function checkDropped(set: TrainingSet, training: VersionState, drop: readonly string[]): void {
  const held = new Set<string>();
  for (const { fingerprint } of training.days.values()) {
    for (const group of Object.keys(training.definitions.get(fingerprint)?.groups ?? {})) held.add(group);
  }
  const stray = drop.find((name) => !held.has(name));
  if (stray === undefined) return;
  throw new HindcastError('usage', `training.${set.name} has no columns of "${stray}". ${suggest(stray, [...held])}`);
}

async function settle(deployment: Deployment, request: BackfillRequest, spell: Spelling): Promise<SettledRequest> {
  checkDateOrder(request, spell);
  const set = selectTrainingSet(deployment.project, request.trainingSet);
  const chosen = await chosenStagings(deployment, set, request);
  const training = await deployment.ledger.days(trainingTable(set.name));
  const drop = request.drop?.map((name) => name.replaceAll('.', '_').toLowerCase());
  if (drop && !request.resume) checkDropped(set, training, drop);

  const states = [training, ...chosen.map(([, state]) => state)];
  const { startDate: start, endDate: end } = request;
  const given = set.outcomes && start && end ? { start, end } : undefined;
  const span = spanOf(states.flatMap(({ days, failures }) => [...days.keys(), ...failures.keys()])) ?? given;
  if (!span) {
    const alone = set.outcomes ? `, or give ${spell('startDate')} and ${spell('endDate')} for the outcomes alone` : '';
    throw new HindcastError('usage', `Nothing is staged for ${set.name}. Stage a version first${alone}.`);
  }
  const { startDate = span.start, endDate = span.end } = request;
  checkDateOrder({ startDate, endDate }, spell);
  if (given) checkRangeLength(given);
  return {
    ...request,
    trainingSet: set.name,
    featureGroup: '',
    featureVersion: '',
    featureGroups: [...new Set(chosen.map(([role]) => role.table))],
    drop,
    startDate,
    endDate,
  };
}

/** Fails the run if any group was refused, after the others have been promoted. */
async function conclude(summary: BackfillSummary): Promise<Conclusion> {
  const { promoted = [], refused = [] } = summary.promotion ?? {};
  if (refused.length === 0) return { summary };
  const lines = refused.map(({ group, why, reason }) => `${group} is ${why}, and was not promoted: ${reason}`);
  const promotedAny = promoted.length > 0 && summary.daysComputed > 0;
  lines.push(promotedAny ? `Promoted the others: ${promoted.join(', ')}.` : 'Nothing was promoted.');
  return { summary, error: new HindcastError('input', lines.join('\n')) };
}

/** Adds the staged groups that pass to the training table, in one commit. */
export const PROMOTE: JobType = {
  action: 'promote',
  pastTense: 'Promoted to',
  refusedKeys: [
    'align',
    'maxAge',
    'catchUp',
    'skipGold',
    'maxRecordsPerSecond',
    'chunkSizeDays',
    'chunkMode',
    'overwrite',
    'checkpoint',
  ],
  needsDates: false,
  maintainsVersion: false,
  settle,

  tableOf: ({ trainingSet = '' }) => trainingTable(trainingSet),

  subjectOf: ({ trainingSet }) => `training.${trainingSet}`,

  async stepsOf(deployment, { request }, days) {
    const { project } = deployment;
    const set = selectTrainingSet(project, request.trainingSet);
    const roles = rolesOf(project, set).filter(({ table }) => request.featureGroups?.includes(table));
    const reader = promotionReader(project, set, roles);
    const settings = { ...days, set, reader, roles, drop: request.drop ?? [] };
    return { reader, plan: (scope) => planPromote(deployment, settings, scope), conclude };
  },
};
