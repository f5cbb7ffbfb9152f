import { type DeployedStack, openOwnStack } from '../../../aws/deployed-stack';
import { report } from '../../../aws/telemetry';
import { HindcastError } from '../../../errors';
import { asKey } from '../../../planning/dates';
import { parseRequest } from '../../../planning/request';
import { type DryRun, dryRun } from '../../dry-run';
import type { Job, JobTypeOf } from '../../job';
import { prepareJob } from '../../prepare';
import { recordStart } from '../../run';
import { sparkEstimate } from '../../spark-jobs';
import { newSummary } from '../../summary';
import { BAD_REQUEST, type ExecutionContext, type ExecutionState, MOST_LISTED, namedError } from './state';
import { logSubjectOf, type StepEvent } from './step';

const EXAMPLE = '{"startDate": "2025-10-01", "endDate": "2025-10-07", "featureVersion": "v1"}';

/** The first state of an attempt: a new execution's, or a redriven one's. */
export async function startAttempt(
  stack: DeployedStack,
  job: Pick<Job, 'type' | 'run' | 'table'>,
  { RedriveCount: redrives = 0 }: ExecutionContext,
): Promise<ExecutionState> {
  const { run } = job;
  await recordStart(stack, run);
  report(stack, logSubjectOf(job), 'run began', {}, { request: run.request, redrives });
  const { commit } = await stack.ledger.days(job.table);
  return { next: 'work', run, redrives, goldCommit: commit, round: 0, summary: newSummary(run) };
}

async function pricedPlan(stack: DeployedStack, job: Job): Promise<DryRun> {
  const plan = await dryRun(stack, job);
  return {
    ...plan,
    ...sparkEstimate(stack.settings, plan, job.run.request),
    chunks: plan.chunks.slice(0, MOST_LISTED),
    staleOutside: plan.staleOutside.slice(0, MOST_LISTED),
  };
}

/** Checks the execution's input. A dry run ends with this step's output. */
export async function begin(
  typeOf: JobTypeOf,
  { execution, state: input }: StepEvent<unknown>,
): Promise<ExecutionState | { next: 'done'; summary: DryRun }> {
  const stack = await openOwnStack(execution.Id);
  try {
    const request = parseRequest(input, asKey);
    const job = await prepareJob(stack, typeOf, request, asKey);
    if (request.dryRun) return { next: 'done', summary: await pricedPlan(stack, job) };
    const run = (await job.begin?.()) ?? job.run;
    return await startAttempt(stack, { ...job, run }, execution);
  } catch (error) {
    if (!(error instanceof HindcastError)) throw error;
    const hint = error.kind === 'usage' ? `\nAn input looks like this: ${EXAMPLE}` : '';
    throw namedError(BAD_REQUEST, error.message + hint);
  }
}
