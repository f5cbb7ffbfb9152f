import { randomBytes } from 'node:crypto';
import { describeChanges, onlyAddsFeatures } from '../definitions/changes';
import type { Version } from '../definitions/model';
import { selectVersion } from '../definitions/select';
import { HindcastError } from '../errors';
import { LAKE_FORMAT } from '../lake/commits';
import type { RunRecord } from '../lake/store';
import { catchUpRange } from '../planning/catch-up';
import { dayAt } from '../planning/days';
import {
  type BackfillRequest,
  backfillRange,
  parseRequest,
  type SettledRequest,
  type Spelling,
} from '../planning/request';
import type { VersionState } from '../planning/table-state';
import { checkAction, settlePromotion } from '../training/promote-job';
import type { Deployment } from '../workspace/workspace';
import { failureOf } from './failure-policy';
import { stagingFor, subjectOf } from './target';

/** One backfill, staging or promotion. A resumed run keeps its id, which is how it knows the days that it has already replaced. */
export interface Run {
  id: string;
  request: SettledRequest;
  startedAt: string;
}

export const newRunId = (now: string): string =>
  `${now.replace(/\D/g, '').slice(0, 17)}-${randomBytes(2).toString('hex')}`;

async function resumed(deployment: Deployment, given: BackfillRequest, id: string): Promise<BackfillRequest> {
  const earlier = await deployment.ledger.store.run(id);
  if (!earlier) throw new HindcastError('usage', `There is no run ${id}. hindcast status lists the runs.`);
  const { request } = earlier;
  const merged = {
    ...request,
    ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)),
  };
  const isSameKind =
    (merged.action ?? 'backfill') === (request.action ?? 'backfill') &&
    merged.trainingSet?.toLowerCase() === request.trainingSet?.toLowerCase();
  if (!isSameKind)
    throw new HindcastError(
      'usage',
      `Run ${id} was to ${request.action ?? 'backfill'} ${subjectOf(request)}. Resume it as that.`,
    );
  if (
    request.action !== 'promote' &&
    selectVersion(deployment.project, merged) !== selectVersion(deployment.project, request)
  ) {
    throw new HindcastError(
      'usage',
      `Run ${id} was of ${subjectOf(request)}. Leave the group and the version out to resume it.`,
    );
  }
  return merged;
}

/** Refuses to mix a new definition into a computed version by accident. */
export function checkDefinition(version: Version, gold: VersionState, request: BackfillRequest): void {
  const before = gold.definitions.get(gold.fingerprint ?? '');
  if (!before || gold.fingerprint === version.fingerprint || request.overwrite) return;
  throw new HindcastError(
    'definition',
    [
      `${version.group} ${version.name} has changed since it was computed. ${onlyAddsFeatures(before.parts, version.parts) ? 'It only adds features' : 'This is a breaking change'}:`,
      ...describeChanges(before.parts, version.parts).map((line) => `  ${line}`),
      `Put the change in a new version (extends: '${version.name}'), or replace the old values with --overwrite ("overwrite": true).`,
    ].join('\n'),
  );
}

/** It loads silver, and computes no gold. */
function settleWarmStart({ project }: Deployment, request: BackfillRequest): SettledRequest {
  const { group, name, streaming } = selectVersion(project, request);
  const today = dayAt(Date.now());
  if (!streaming)
    throw new HindcastError('usage', `${group} ${name} does not say streaming: true, so it has no state to warm.`);
  return { ...request, featureGroup: group, featureVersion: name, startDate: today, endDate: today, skipGold: true };
}

async function settle(
  deployment: Deployment,
  given: BackfillRequest,
  request: BackfillRequest,
  spell: Spelling,
): Promise<SettledRequest> {
  checkAction(request, spell);
  if (request.action === 'promote') return settlePromotion(deployment, request, spell);
  if (request.action === 'warm') return settleWarmStart(deployment, request);
  if (given.catchUp && (given.startDate ?? given.endDate) !== undefined) {
    throw new HindcastError('usage', `${spell('catchUp')} chooses its own dates. Leave them out.`);
  }
  const dated = given.catchUp ? undefined : backfillRange(request, Date.now(), spell);
  const version = selectVersion(deployment.project, request);
  const gold = await deployment.ledger.version(version.table);
  const { start, end } = dated ?? catchUpRange(version, gold, dayAt(Date.now()));
  const settled = {
    ...request,
    startDate: start,
    endDate: end,
    featureGroup: version.group,
    featureVersion: version.name,
  };
  if (request.action === 'stage') return { ...settled, trainingSet: stagingFor(deployment, request).labels.set.name };
  checkDefinition(version, gold, request);
  return settled;
}

/** Checks a request against the definitions and the ledger. Writes nothing. */
export async function prepareRun(deployment: Deployment, input: unknown, spell: Spelling): Promise<Run> {
  const given = parseRequest(input, spell);
  deployment.checkResources(given);
  const request = await settle(
    deployment,
    given,
    given.resume === undefined ? given : await resumed(deployment, given, given.resume),
    spell,
  );
  const startedAt = new Date().toISOString();
  return { id: given.resume ?? newRunId(startedAt), request, startedAt };
}

/** `error` is as `runError` gives it. */
export function recordRun(
  { ledger }: Deployment,
  run: Run,
  state: RunRecord['state'],
  error?: HindcastError,
): Promise<void> {
  return ledger.store.saveRun({
    format: LAKE_FORMAT,
    ...run,
    state,
    owner: ledger.store.owner,
    endedAt: state === 'running' ? undefined : new Date().toISOString(),
    error: error && {
      kind: error.kind,
      message: error.message,
      stop: error.cause instanceof HindcastError ? failureOf(error.cause) : undefined,
    },
  });
}
