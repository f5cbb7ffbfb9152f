// What the steps have in common: their job, waiting, and how they fail.
import { type DeployedStack, openOwnStack } from '../../../aws/deployed-stack';
import type { LogSubject } from '../../../aws/telemetry';
import { type EmrJob, hasEnded } from '../../../engines/spark/emr';
import type { JobOutcome } from '../../../engines/spark/plan';
import { HindcastError } from '../../../errors';
import type { Failure } from '../../../lake/commits';
import { lockAll } from '../../../lake/locks';
import type { TableId } from '../../../lake/store';
import { failureOf, retryOf } from '../../failure-policy';
import { type Job, type JobTypeOf, openJob } from '../../job';
import {
  type Caught,
  causeMessage,
  type ExecutionContext,
  type ExecutionState,
  isRedriven,
  JOB_STILL_RUNNING,
  namedError,
  stepFailureOf,
} from './state';

/** What each Task gives its Lambda. */
export interface StepEvent<State = ExecutionState> {
  execution: ExecutionContext;
  state: State;
}

export type ExecutionStep = (stack: DeployedStack, job: Job, state: ExecutionState) => Promise<ExecutionState>;

/** A failure that the user must mend goes on to the last state. Any other error is thrown, and so retried. */
export async function runStep(typeOf: JobTypeOf, event: StepEvent, step: ExecutionStep): Promise<ExecutionState> {
  const { execution, state } = event;
  try {
    // Redrive after an abort comes in midway, with a plan and locks that other runs may have overtaken.
    if (isRedriven(execution, state)) throw new HindcastError('engine', 'The execution was redriven, and plans anew.');
    const stack = await openOwnStack(execution.Id);
    const job = await openJob(typeOf(state.run.request), stack, state.run);
    return await step(stack, job, state);
  } catch (error) {
    if (!(error instanceof HindcastError)) throw error;
    return { ...state, next: 'fail', failure: stepFailureOf(error) };
  }
}

/** A staging or a promotion counts for the stack, and says nothing of a version's gold. */
export function logSubjectOf({ type, run }: Pick<Job, 'type' | 'run'>): LogSubject {
  const { featureGroup: group, featureVersion: name } = run.request;
  return { runId: run.id, version: type.maintainsVersion ? { group, name } : undefined };
}

const FIRST_WAIT_SECONDS = 10;
const WAIT_GROWTH = 1.2;
const USUAL_WAIT_SECONDS = 480;
/** A wait costs nine history events. With none shorter than this share of those before, a year takes under 450. */
const SHARE_OF_WAITED = 0.02;
const PATIENCE_SECONDS = 2 * 86_400;

/** Waits for another run's tables or vCPUs. That run ends in time, so only the execution's own timeout limits this. */
export function waitForRun(state: ExecutionState): ExecutionState {
  const { waitedSeconds = 0, waitSeconds: last = FIRST_WAIT_SECONDS } = state;
  const longest = Math.max(USUAL_WAIT_SECONDS, waitedSeconds * SHARE_OF_WAITED);
  const waitSeconds = Math.ceil(Math.min(longest, last * WAIT_GROWTH));
  return { ...state, next: 'wait', waitSeconds, waitedSeconds: waitedSeconds + waitSeconds };
}

/** Waits for something that may never come. */
export function wait(state: ExecutionState, what: string): ExecutionState {
  if ((state.waitedSeconds ?? 0) >= PATIENCE_SECONDS) {
    throw new HindcastError('engine', `Gave up waiting for ${what}. Start again once it has ended.`);
  }
  return waitForRun(state);
}

/** The state with which a step hands over to the next, without what was that step's own. */
export function done({ run, redrives, goldCommit, summary }: ExecutionState): ExecutionState {
  return { next: 'done', run, redrives, goldCommit, round: 0, summary };
}

/** Records a step's one Spark job. If that failed, sends the execution back to its planning where the policy says. */
export async function recordOrRetry(
  state: ExecutionState,
  record: () => Promise<ExecutionState>,
  classify: (error: HindcastError) => Failure = failureOf,
): Promise<ExecutionState> {
  try {
    return await record();
  } catch (error) {
    if (!(error instanceof HindcastError)) throw error;
    const { round, refusals = 0 } = state;
    const retry = retryOf(classify(error), { failed: round - refusals, refusals });
    if (!retry) throw error;
    if (retry.waitsForRoom) return { ...state, next: 'again', refusals: refusals + 1 };
    return { ...state, next: 'again', moreMemory: retry.moreMemory !== undefined, skipsReuse: retry.skipsReuse };
  }
}

/** Takes the tables, or says who is in the way. */
export async function holderOf({ ledger }: DeployedStack, tables: readonly TableId[]): Promise<string | undefined> {
  const held = await lockAll(ledger, tables);
  return held && `${held.heldBy}, which is writing ${held.table}`;
}

/** What became of a job. If its Task failed while it still runs, it is cancelled first, so that no retry meets it. */
export async function jobOutcome({ emr }: DeployedStack, job: EmrJob, caught: Caught | undefined): Promise<JobOutcome> {
  if (!caught) return emr.outcome(job);
  const runs = await emr.runsOf(job);
  const alive = runs.filter(({ state }) => !hasEnded(state));
  const uncancelled = alive.filter(({ state }) => state !== 'CANCELLING');
  await Promise.all(uncancelled.map(({ id }) => emr.cancel(id)));
  if (alive.length > 0) throw namedError(JOB_STILL_RUNNING, `Job ${alive[0]?.id} is being cancelled.`);

  const [run] = runs;
  const details = run?.stateDetails ?? '';
  const explainsItself = run?.state === 'FAILED' && details !== '';
  const reason = explainsItself ? details : `${details} ${causeMessage(caught)}`.trim();
  return emr.outcome(job, { id: run?.id, reason });
}
