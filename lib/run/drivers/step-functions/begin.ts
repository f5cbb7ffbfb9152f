import type { DeployedStack } from '../../../aws/deployed-stack';
import { openOwnStack } from '../../../aws/deployed-stack';
import { report } from '../../../aws/telemetry';
import { HindcastError } from '../../../errors';
import { asKey } from '../../../planning/request';
import { setStreamStart } from '../../../streaming/deployed/warm';
import { type DryRun, dryRun } from '../../dry-run';
import { prepareRun, type Run, recordRun } from '../../run';
import { sparkEstimate } from '../../spark-jobs';
import { newSummary } from '../../summary';
import { tableOf } from '../../target';
import { BAD_REQUEST, type ExecutionContext, type ExecutionState, namedError } from './state';

const EXAMPLE = '{"startDate": "2025-10-01", "endDate": "2025-10-07", "featureVersion": "v1"}';

/** An execution's output holds at most 256 KiB. */
export const MOST_LISTED = 200;

/** The first state of an attempt: a new execution's, or a redriven one's. */
export async function startAttempt(
  deployment: DeployedStack,
  run: Run,
  { RedriveCount = 0 }: ExecutionContext,
): Promise<ExecutionState> {
  await recordRun(deployment, run, 'running');
  report(deployment, run, 'run began', {}, { request: run.request, redrives: RedriveCount });
  const { commit } = await deployment.ledger.days(tableOf(run.request));
  return {
    next: 'work',
    run,
    redrives: RedriveCount,
    goldCommit: commit,
    round: 0,
    summary: newSummary(run),
  };
}

async function plan(deployment: DeployedStack, run: Run): Promise<DryRun> {
  const whole = await dryRun(deployment, run);
  const { chunks, staleOutside } = whole;
  const estimate = sparkEstimate(deployment.settings, whole, run.request);
  return {
    ...whole,
    ...estimate,
    chunks: chunks.slice(0, MOST_LISTED),
    staleOutside: staleOutside.slice(0, MOST_LISTED),
  };
}

/** Checks the execution's input. A dry run ends with this step's output. */
export async function begin(
  input: unknown,
  execution: ExecutionContext,
): Promise<ExecutionState | { next: 'done'; summary: DryRun }> {
  const deployment = await openOwnStack(execution.Id);
  try {
    const run = await prepareRun(deployment, input, asKey);
    return run.request.dryRun
      ? { next: 'done', summary: await plan(deployment, run) }
      : await startAttempt(
          deployment,
          run.request.action === 'warm' ? await setStreamStart(deployment, run) : run,
          execution,
        );
  } catch (error) {
    if (!(error instanceof HindcastError)) throw error;
    throw namedError(
      BAD_REQUEST,
      error.kind === 'usage' ? `${error.message}\nAn input looks like this: ${EXAMPLE}` : error.message,
    );
  }
}
