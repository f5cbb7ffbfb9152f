// The one place where a request is checked against a deployment, and becomes a job.
import { HindcastError } from '../errors';
import type { Spelling } from '../planning/dates';
import type { BackfillRequest, SettledRequest } from '../planning/request';
import type { Deployment } from '../workspace/workspace';
import { type Job, type JobType, type JobTypeOf, openJob } from './job';
import { newRunId } from './run';

/** The earlier run's request, with what is given in place of its own. */
async function resumedRequest(
  deployment: Deployment,
  typeOf: JobTypeOf,
  given: BackfillRequest,
  id: string,
): Promise<BackfillRequest> {
  const record = await deployment.ledger.store.run(id);
  if (!record) throw new HindcastError('usage', `There is no run ${id}. hindcast status lists the runs.`);
  const earlier = record.request;
  const changes = Object.entries(given).filter(([, value]) => value !== undefined);
  const merged = { ...earlier, ...Object.fromEntries(changes) };

  const type = typeOf(earlier);
  const subject = type.subjectOf(earlier);
  const isSameSet = merged.trainingSet?.toLowerCase() === earlier.trainingSet?.toLowerCase();
  if (typeOf(merged) !== type || !isSameSet) {
    throw new HindcastError('usage', `Run ${id} was to ${type.action} ${subject}. Resume it as that.`);
  }
  return merged;
}

/** A run is resumed on the table that it began. */
async function refuseOtherTable(
  { ledger }: Deployment,
  type: JobType,
  request: SettledRequest,
  id: string,
): Promise<void> {
  const earlier = (await ledger.store.run(id))?.request;
  if (!earlier || type.tableOf(earlier) === type.tableOf(request)) return;
  const subject = type.subjectOf(earlier);
  throw new HindcastError('usage', `Run ${id} was of ${subject}. Leave the group and the version out to resume it.`);
}

function refuseStrayKeys(type: JobType, request: BackfillRequest, spell: Spelling): void {
  const stray = type.refusedKeys.find((key) => request[key] !== undefined && request[key] !== false);
  if (!stray) return;
  const advice = request.action ? 'Leave it out.' : 'Add "action": "stage" or "action": "promote".';
  throw new HindcastError('usage', `${spell(stray)} does not go with ${type.action}. ${advice}`);
}

/** Checks a parsed request against the definitions and the ledger. Writes nothing. */
export async function prepareJob(
  deployment: Deployment,
  typeOf: JobTypeOf,
  given: BackfillRequest,
  spell: Spelling,
): Promise<Job> {
  deployment.checkResources(given);
  const { resume } = given;
  const request = resume === undefined ? given : await resumedRequest(deployment, typeOf, given, resume);
  const type = typeOf(request);
  refuseStrayKeys(type, request, spell);
  if (given.catchUp && (given.startDate ?? given.endDate) !== undefined) {
    throw new HindcastError('usage', `${spell('catchUp')} chooses its own dates. Leave them out.`);
  }

  // A catch-up that is resumed keeps the dates that it chose, unless it is asked to catch up again.
  const dated = given.catchUp ? { ...request, startDate: undefined, endDate: undefined } : request;
  const settled = await type.settle(deployment, dated, spell);
  if (resume !== undefined) await refuseOtherTable(deployment, type, settled, resume);
  const startedAt = new Date().toISOString();
  return openJob(type, deployment, { id: resume ?? newRunId(startedAt), request: settled, startedAt });
}
