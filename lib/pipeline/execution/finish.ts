import { HindcastError } from '../../errors';
import { goldTable } from '../../lake/store';
import { recordRun, silverLocks, versionOf } from '../run';
import { chunkFailures } from '../summary';
import { startAttempt } from './begin';
import { BACKFILL_FAILED, causeMessage, type ExecutionState, namedError } from './state';
import { type StepEvent, siteOf } from './step';

function errorOf({ run, summary, failure, caught }: ExecutionState): HindcastError | undefined {
  const resume = `To do what is left, choose Redrive, or start an execution with {"resume": "${run.id}"}.`;
  const stop = failure?.message ?? (caught && causeMessage(caught));
  const lines = [...(stop === undefined ? [] : [stop]), resume].join('\n');
  if (summary.failedChunks.length > 0) return chunkFailures('engine', summary.failedChunks, lines);
  return stop === undefined ? undefined : new HindcastError(failure?.kind ?? 'engine', lines, { log: failure?.log });
}

/**
 * Ends the run, and throws if it failed. Redrive runs the failed Task again, so a Fail state would only fail again;
 * this one sees that it was redriven, and sends the execution back to planning.
 */
export async function finish({ execution, state }: StepEvent): Promise<ExecutionState> {
  const site = await siteOf(execution);
  const { run, summary } = state;
  const error = errorOf(state);
  if (error && (execution.RedriveCount ?? 0) > state.redrives)
    return { ...(await startAttempt(site, run, execution)), next: 'again' };

  const locks = [...silverLocks(site, run), goldTable(versionOf(site, run).table)];
  await Promise.all(locks.map((table) => site.ledger.store.unlock(table)));
  await recordRun(site, run, error ? 'failed' : 'succeeded', error);
  if (error) throw namedError(BACKFILL_FAILED, error.log ? `${error.message}\nThe log: ${error.log}` : error.message);
  return { ...state, next: 'done', summary: { ...summary, seconds: (Date.now() - Date.parse(run.startedAt)) / 1000 } };
}
