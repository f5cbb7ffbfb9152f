// What a request may say for each action, and what a promotion's leaves unsaid.
import { matchVersions } from '../definitions/select';
import { selectTrainingSet } from '../definitions/staging';
import { HindcastError } from '../errors';
import { trainingTable } from '../lake/store';
import { spanOf } from '../planning/days';
import { type BackfillRequest, checkDates, type SettledRequest, type Spelling } from '../planning/request';
import { suggest } from '../suggest';
import type { Deployment } from '../workspace/workspace';
import { stagedVersions } from './stagings';

const NOT_FOR: Record<NonNullable<BackfillRequest['action']>, (keyof BackfillRequest)[]> = {
  backfill: ['trainingSet', 'align', 'maxAge', 'featureGroups', 'drop'],
  stage: ['featureGroups', 'drop', 'catchUp', 'skipGold', 'maxRecordsPerSecond'],
  warm: [
    'trainingSet',
    'align',
    'maxAge',
    'featureGroups',
    'drop',
    'catchUp',
    'dryRun',
    'overwrite',
    'skipBronze',
    'skipSilver',
    'skipOnline',
  ],
  promote: [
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
};

export function checkAction(request: BackfillRequest, spell: Spelling): void {
  const { action = 'backfill', align = 'exact', maxAge } = request;
  const stray = NOT_FOR[action].find((key) => request[key] !== undefined && request[key] !== false);
  if (stray) {
    const advice = request.action ? 'Leave it out.' : 'Add "action": "stage" or "action": "promote".';
    throw new HindcastError('usage', `${spell(stray)} does not go with ${action}. ${advice}`);
  }
  if (maxAge && align === 'exact')
    throw new HindcastError(
      'usage',
      `${spell('maxAge')} limits the age of a gold row, and exact uses none. Add ${spell('align')} latest, or leave it out.`,
    );
}

export async function settlePromotion(
  deployment: Deployment,
  request: BackfillRequest,
  spell: Spelling,
): Promise<SettledRequest> {
  const { project, ledger } = deployment;
  checkDates(request, spell);
  const set = selectTrainingSet(project, request.trainingSet);
  const staged = await stagedVersions(deployment, set);
  const training = await ledger.days(trainingTable(set.name));
  const { featureGroup, featureVersion } = request;
  const choices = [
    ...(request.featureGroups ?? []).map((each) => ({
      featureGroup: each,
      featureVersion: featureVersion || undefined,
    })),
    ...(featureGroup || (featureVersion && !request.featureGroups)
      ? [{ featureGroup: featureGroup || undefined, featureVersion: featureVersion || undefined }]
      : []),
  ];
  const named = choices.flatMap((choice) => {
    const found = staged.filter(([version]) => matchVersions(project, choice).includes(version));
    if (found.length === 0)
      throw new HindcastError(
        'usage',
        `${Object.values(choice).join(' ').trim()} is not staged for ${set.name}. Stage it first.`,
      );
    return found;
  });
  const chosen = choices.length > 0 ? named : staged;

  const held = [
    ...new Set(
      [...training.days.values()].flatMap(({ fingerprint }) =>
        Object.keys(training.definitions.get(fingerprint)?.groups ?? {}),
      ),
    ),
  ];
  const drop = request.drop?.map((name) => name.replaceAll('.', '_').toLowerCase());
  const stray = request.resume ? undefined : drop?.find((name) => !held.includes(name));
  if (stray !== undefined)
    throw new HindcastError('usage', `training.${set.name} has no columns of "${stray}". ${suggest(stray, held)}`);

  const span = spanOf(
    [training, ...chosen.map(([, state]) => state)].flatMap(({ days, failures }) => [
      ...days.keys(),
      ...failures.keys(),
    ]),
  );
  if (!span) throw new HindcastError('usage', `Nothing is staged for ${set.name}. Stage a version first.`);
  const { startDate = span.start, endDate = span.end } = request;
  checkDates({ startDate, endDate }, spell);
  const featureGroups = [...new Set(chosen.map(([version]) => version.table))];
  return {
    ...request,
    trainingSet: set.name,
    featureGroup: '',
    featureVersion: '',
    featureGroups,
    drop,
    startDate,
    endDate,
  };
}
