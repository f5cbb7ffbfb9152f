import type { DeployedStack } from '../../../aws/deployed-stack';
import { report } from '../../../aws/telemetry';
import { jobFile } from '../../../engines/spark/emr';
import { loadResults, loadSteps } from '../../../engines/spark/load-steps';
import { newPlan, unitResult } from '../../../engines/spark/plan';
import { present } from '../../../errors';
import { unlockAll } from '../../../lake/locks';
import { assumedRows, sizeJob } from '../../../planning/sizing';
import { hasLanded } from '../../../streaming/deployed/warm';
import { beginLoads, type LoadTicket, recordLoads } from '../../load-step';
import { silverLocks } from '../../target';
import type { ExecutionState } from './state';
import { done, holderOf, jobOutcome, retryOnce, wait, waitForRun } from './step';

async function leave(deployment: DeployedStack, state: ExecutionState): Promise<ExecutionState> {
  await unlockAll(deployment.ledger, silverLocks(deployment, state.run));
  return done(state);
}

/** Takes the sources, and prepares a job if any of their files changed. */
export async function planSilver(deployment: DeployedStack, state: ExecutionState): Promise<ExecutionState> {
  const { run, round, moreMemory } = state;
  if (run.request.action === 'warm' && !(await hasLanded(deployment, run)))
    return wait(state, "the stream's events to reach bronze");
  if (await holderOf(deployment, silverLocks(deployment, run))) return waitForRun(state);
  const loads = await beginLoads(deployment, run);
  if (loads.length === 0) return leave(deployment, state);

  const rows = assumedRows(loads.flatMap(({ load }) => load));
  const plan = newPlan(deployment.catalog, run.id, rows, [loadSteps(deployment.catalog, loads)]);
  const job = await deployment.emr.prepare(
    run.id,
    sizeJob(rows, Number(deployment.settings.maxVcpus), { moreMemory }),
    () => plan,
  );
  const tickets = loads.map((load): LoadTicket => ({ ...load, state: { commit: load.state.commit } }));
  await deployment.s3.writeJson(jobFile(job, 'ticket.json'), tickets);
  return { ...state, next: 'work', round: round + 1, job };
}

/** Commits what the job loaded. A job that failed by no fault of the files gets one more try. */
export async function recordSilver(
  deployment: DeployedStack,
  { caught, ...state }: ExecutionState,
): Promise<ExecutionState> {
  const job = present(state.job, 'the job');
  const outcome = await jobOutcome(deployment, job, caught);
  return retryOnce(state, async () => {
    const results = loadResults(unitResult(outcome, 0));
    const refused = results.flatMap(({ files }) => files).find(({ verdict }) => verdict === 'rejected');
    if (refused)
      report(
        deployment,
        state.run,
        'file refused',
        { RejectedPercent: (100 * refused.rejected) / refused.rows },
        { file: refused.file },
      );
    const totals = await recordLoads(
      deployment,
      state.run,
      await deployment.s3.readJson(jobFile(job, 'ticket.json')),
      results,
    );
    const { bytesIn, rowsIn, rejects } = totals;
    report(deployment, state.run, 'loaded', {
      BytesRead: bytesIn,
      RowsRead: rowsIn,
      RowsRejected: rejects,
      RejectedPercent: (100 * rejects) / (rowsIn || 1),
    });
    return leave(deployment, { ...state, summary: { ...state.summary, ...totals } });
  });
}
