import { openOwnStack } from '../../../aws/deployed-stack';
import { report } from '../../../aws/telemetry';
import { HindcastError } from '../../../errors';
import { unlockAll } from '../../../lake/locks';
import { verdictOf } from '../../../training/stage-job';
import { recordRun } from '../../run';
import { runError } from '../../summary';
import { silverLocks, tableOf } from '../../target';
import { startAttempt } from './begin';
import { BACKFILL_FAILED, causeMessage, type ExecutionState, isRedriven, namedError } from './state';
import type { StepEvent } from './step';

function errorOf({ run, summary, failure, caught }: ExecutionState): HindcastError | undefined {
  const resume = `To do what is left, choose Redrive, or start an execution with {"resume": "${run.id}"}.`;
  const thrown = caught && new HindcastError('engine', causeMessage(caught), { quotes: causeMessage(caught) });
  const stop = failure
    ? new HindcastError(failure.kind, failure.message, { log: failure.log, failure: failure.cause })
    : thrown;
  return runError(summary.failedChunks, stop, resume);
}

/**
 * Ends the run, and throws if it failed. Redrive runs the failed Task again, so a Fail state would only fail again;
 * this one sees that it was redriven, and sends the execution back to planning.
 */
export async function finish({ execution, state }: StepEvent): Promise<ExecutionState> {
  const deployment = await openOwnStack(execution.Id);
  const { run } = state;
  const stopped = errorOf(state);
  const { summary, error: refusal } = stopped
    ? { summary: state.summary }
    : await verdictOf(deployment, run, state.summary);
  const error = stopped ?? runError([], refusal);
  if (error && isRedriven(execution, state))
    return { ...(await startAttempt(deployment, run, execution)), next: 'again' };

  const locks = [...silverLocks(deployment, run), tableOf(run.request)];
  await unlockAll(deployment.ledger, locks);
  await recordRun(deployment, run, error ? 'failed' : 'succeeded', error);
  report(
    deployment,
    run,
    'run ended',
    {
      BackfillPipelineSuccess: error ? 0 : 1,
      BackfillPipelineFailure: error ? 1 : 0,
      ...(refusal && { ChecksFailed: 1 }),
    },
    { error: error?.message },
  );
  if (error) throw namedError(BACKFILL_FAILED, error.log ? `${error.message}\nThe log: ${error.log}` : error.message);
  return { ...state, next: 'done', summary: { ...summary, seconds: (Date.now() - Date.parse(run.startedAt)) / 1000 } };
}
