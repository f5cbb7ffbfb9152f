// What the steps have in common: their deployment, waiting, and how they fail.

import { type DeployedStack, openOwnStack } from '../../../aws/deployed-stack';
import type { EmrJob } from '../../../engines/spark/emr';
import { hasEnded } from '../../../engines/spark/emr';
import type { JobOutcome } from '../../../engines/spark/plan';
import { HindcastError } from '../../../errors';
import { lockAll } from '../../../lake/locks';
import type { TableId } from '../../../lake/store';
import { failureOf, isWorthRetrying, needsMoreMemory, waitsForRoom } from '../../failure-policy';
import {
  type Caught,
  causeMessage,
  type ExecutionContext,
  type ExecutionState,
  isRedriven,
  JOB_STILL_RUNNING,
  namedError,
} from './state';

export interface StepEvent {
  execution: ExecutionContext;
  state: ExecutionState;
}

/** A failure that the user must mend goes on to the last state. Any other error is thrown, and so retried. */
export async function runStep(
  { execution, state }: StepEvent,
  step: (deployment: DeployedStack, state: ExecutionState) => Promise<ExecutionState>,
): Promise<ExecutionState> {
  try {
    // Redrive after an abort comes in midway, with a plan and locks that other runs may have overtaken.
    if (isRedriven(execution, state)) throw new HindcastError('engine', 'The execution was redriven, and plans anew.');
    return await step(await openOwnStack(execution.Id), state);
  } catch (error) {
    if (!(error instanceof HindcastError)) throw error;
    return {
      ...state,
      next: 'fail',
      failure: { kind: error.kind, message: error.message, cause: error.failure, log: error.log },
    };
  }
}

const FIRST_WAIT_SECONDS = 10;
const USUAL_WAIT_SECONDS = 480;
/** A wait costs nine history events. With none shorter than this share of those before, a year takes under 450. */
const SHARE_OF_WAITED = 0.02;
const PATIENCE_SECONDS = 2 * 86_400;

/** Waits for another run's tables or vCPUs. That run ends in time, so only the execution's own timeout limits this. */
export function waitForRun(state: ExecutionState): ExecutionState {
  const { waitedSeconds = 0, waitSeconds: last = FIRST_WAIT_SECONDS } = state;
  const longest = Math.max(USUAL_WAIT_SECONDS, waitedSeconds * SHARE_OF_WAITED);
  const waitSeconds = Math.ceil(Math.min(longest, last * 1.2));
  return { ...state, next: 'wait', waitSeconds, waitedSeconds: waitedSeconds + waitSeconds };
}

/** Waits for something that may never come. */
export function wait(state: ExecutionState, what: string): ExecutionState {
  if ((state.waitedSeconds ?? 0) >= PATIENCE_SECONDS)
    throw new HindcastError('engine', `Gave up waiting for ${what}. Start again once it has ended.`);
  return waitForRun(state);
}

/** The state with which a step hands over to the next, without what was that step's own. */
export function done({ run, redrives, goldCommit, summary }: ExecutionState): ExecutionState {
  return { next: 'done', run, redrives, goldCommit, round: 0, summary };
}

/** Gives a job that failed by no fault of the data one more try, and another for each time that it found no room. */
export async function retryOnce(state: ExecutionState, record: () => Promise<ExecutionState>): Promise<ExecutionState> {
  try {
    return await record();
  } catch (error) {
    const failure = error instanceof HindcastError && failureOf(error);
    if (!failure) throw error;
    const { round, refusals = 0 } = state;
    if (waitsForRoom(failure, refusals)) return { ...state, next: 'again', refusals: refusals + 1 };
    if (round - refusals > 1 || !isWorthRetrying(failure)) throw error;
    return { ...state, next: 'again', moreMemory: needsMoreMemory(failure) };
  }
}

/** Takes the tables, or says who is in the way. */
export async function holderOf(deployment: DeployedStack, tables: readonly TableId[]): Promise<string | undefined> {
  const held = await lockAll(deployment.ledger, tables);
  return held && `${held.heldBy}, which is writing ${held.table}`;
}

/** What became of a job. If its Task failed while it still runs, it is cancelled first, so that no retry meets it. */
export async function jobOutcome({ emr }: DeployedStack, job: EmrJob, caught: Caught | undefined): Promise<JobOutcome> {
  if (!caught) return emr.outcome(job);
  const runs = await emr.runsOf(job);
  const alive = runs.filter(({ state }) => !hasEnded(state));
  await Promise.all(alive.filter(({ state }) => state !== 'CANCELLING').map(({ id }) => emr.cancel(id)));
  if (alive.length > 0) throw namedError(JOB_STILL_RUNNING, `Job ${alive[0]?.id} is being cancelled.`);
  const [run] = runs;
  return emr.outcome(job, {
    id: run?.id,
    reason:
      (run?.state === 'FAILED' && run.stateDetails) || `${run?.stateDetails ?? ''} ${causeMessage(caught)}`.trim(),
  });
}
