import { openOwnStack } from '../../../aws/deployed-stack';
import { report } from '../../../aws/telemetry';
import { HindcastError } from '../../../errors';
import { unlockAll } from '../../../lake/locks';
import { type JobTypeOf, openJob } from '../../job';
import { recordEnd, secondsSinceStart } from '../../run';
import { runError } from '../../summary';
import { startAttempt } from './begin';
import { BACKFILL_FAILED, causeMessage, type ExecutionState, errorOf, isRedriven, namedError } from './state';
import { logSubjectOf, type StepEvent } from './step';

/** What ended the attempt early: a step's own failure, or an error that its Catch took. */
function stopOf({ failure, caught }: ExecutionState): HindcastError | undefined {
  if (failure) return errorOf(failure);
  if (!caught) return undefined;
  const message = causeMessage(caught);
  return new HindcastError('engine', message, { quotes: message });
}

/**
 * Ends the run, and throws if it failed. Redrive runs the failed Task again, so a Fail state would only fail again;
 * this one sees that it was redriven, and sends the execution back to planning.
 */
export async function finish(typeOf: JobTypeOf, { execution, state }: StepEvent): Promise<ExecutionState> {
  const { run } = state;
  const stack = await openOwnStack(execution.Id);
  const job = await openJob(typeOf(run.request), stack, run);
  const resume = `To do what is left, choose Redrive, or start an execution with {"resume": "${run.id}"}.`;
  const failed = runError(state.summary.failedChunks, stopOf(state), resume);
  const conclusion = failed ? undefined : await job.conclude?.(state.summary);
  const error = failed ?? runError([], conclusion?.error);
  if (error && isRedriven(execution, state)) {
    const attempt = await startAttempt(stack, job, execution);
    return { ...attempt, next: 'again' };
  }

  await unlockAll(stack.ledger, [...job.silverTables, job.table]);
  await recordEnd(stack, run, error);
  const metrics = {
    BackfillPipelineSuccess: error ? 0 : 1,
    BackfillPipelineFailure: error ? 1 : 0,
    ...(conclusion?.error && { ChecksFailed: 1 }),
  };
  report(stack, logSubjectOf(job), 'run ended', metrics, { error: error?.message });
  if (error) throw namedError(BACKFILL_FAILED, error.log ? `${error.message}\nThe log: ${error.log}` : error.message);

  const summary = conclusion?.summary ?? state.summary;
  return { ...state, next: 'done', summary: { ...summary, seconds: secondsSinceStart(run) } };
}
