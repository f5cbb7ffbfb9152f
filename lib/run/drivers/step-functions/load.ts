import type { DeployedStack } from '../../../aws/deployed-stack';
import { report } from '../../../aws/telemetry';
import type { LoadResult } from '../../../engines/engine';
import { loadResults, loadSteps } from '../../../engines/spark/load-steps';
import { newPlan, unitResult } from '../../../engines/spark/plan';
import { present } from '../../../errors';
import { unlockAll } from '../../../lake/locks';
import { assumedRows, sizeJob } from '../../../planning/sizing';
import type { Job } from '../../job';
import { beginLoads, type PlannedLoad, recordLoads } from '../../load-step';
import type { LoadTotals } from '../../summary';
import { plannedFile } from './job-files';
import type { ExecutionState } from './state';
import { done, holderOf, jobOutcome, logSubjectOf, recordOrRetry, wait, waitForRun } from './step';

async function leaveSilver(stack: DeployedStack, job: Job, state: ExecutionState): Promise<ExecutionState> {
  await unlockAll(stack.ledger, job.silverTables);
  return done(state);
}

/** Takes the sources, and prepares a Spark job if any of their files changed. */
export async function planSilver(stack: DeployedStack, job: Job, state: ExecutionState): Promise<ExecutionState> {
  const { run, round, moreMemory } = state;
  const awaited = await job.awaited?.();
  if (awaited) return wait(state, awaited);
  if (await holderOf(stack, job.silverTables)) return waitForRun(state);
  const loads = await beginLoads(stack, job);
  if (loads.length === 0) return leaveSilver(stack, job, state);

  const rows = assumedRows(loads.flatMap(({ load }) => load));
  const plan = newPlan(stack.catalog, run.id, rows, [loadSteps(stack.catalog, loads)]);
  const size = sizeJob(rows, Number(stack.settings.maxVcpus), { moreMemory });
  const sparkJob = await stack.emr.prepare(run.id, size, () => plan);
  const planned = loads.map((load): PlannedLoad => ({ ...load, state: { commit: load.state.commit } }));
  await stack.s3.writeJson(plannedFile(sparkJob), planned);
  return { ...state, next: 'work', round: round + 1, job: sparkJob };
}

function reportRefusedFile(stack: DeployedStack, job: Job, results: readonly LoadResult[]): void {
  const refused = results.flatMap(({ files }) => files).find(({ verdict }) => verdict === 'rejected');
  if (!refused) return;
  const RejectedPercent = (100 * refused.rejected) / refused.rows;
  report(stack, logSubjectOf(job), 'file refused', { RejectedPercent }, { file: refused.file });
}

function reportLoad(stack: DeployedStack, job: Job, { bytesIn, rowsIn, rejects }: LoadTotals): void {
  report(stack, logSubjectOf(job), 'loaded', {
    BytesRead: bytesIn,
    RowsRead: rowsIn,
    RowsRejected: rejects,
    RejectedPercent: (100 * rejects) / (rowsIn || 1),
  });
}

/** Commits what the Spark job loaded. */
export async function recordSilver(
  stack: DeployedStack,
  job: Job,
  { caught, ...state }: ExecutionState,
): Promise<ExecutionState> {
  const sparkJob = present(state.job, 'the Spark job');
  const outcome = await jobOutcome(stack, sparkJob, caught);
  return recordOrRetry(state, async () => {
    const results = loadResults(unitResult(outcome, 0));
    reportRefusedFile(stack, job, results);
    const planned = await stack.s3.readJson<PlannedLoad[]>(plannedFile(sparkJob));
    const totals = await recordLoads(stack, job.run.id, planned, results);
    reportLoad(stack, job, totals);
    return leaveSilver(stack, job, { ...state, summary: { ...state.summary, ...totals } });
  });
}
