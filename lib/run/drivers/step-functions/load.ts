import type { DeployedStack } from '../../../aws/deployed-stack';
import { type LoadFindings, loadResults } from '../../../engines/spark/load/load-steps';
import { metUntidyFiles, nextLoadWork } from '../../../engines/spark/load/next-work';
import { loadName, loadUnitResult } from '../../../engines/spark/load/part-records';
import { newPlan } from '../../../engines/spark/plan';
import { present } from '../../../errors';
import { unlockAll } from '../../../lake/locks';
import { sizeJob } from '../../../planning/sizing';
import type { Job } from '../../job';
import { beginLoads, type PlannedLoad, recordLoads } from '../../load-step';
import type { LoadTotals } from '../../summary';
import { plannedFile } from './job-files';
import { reportingRejects, reportLoad } from './load-metrics';
import { afterRound, savedLoads, startParts } from './load-parts';
import { startPreparing } from './prepare-files';
import type { ExecutionState } from './state';
import { done, holderOf, jobOutcome, logSubjectOf, recordOrRetry, wait, waitForRun } from './step';

/** With what its parts found, where it had any, and what was assumed in tidying its files. */
type EndingLoad = PlannedLoad & { findings?: LoadFindings; notes?: string[] };

async function leaveSilver(stack: DeployedStack, job: Job, state: ExecutionState): Promise<ExecutionState> {
  await unlockAll(stack.ledger, job.silverTables);
  return done(state);
}

/** Takes the sources and, if any of their files changed, starts the load's next round or the job that ends it. */
export async function planSilver(stack: DeployedStack, job: Job, given: ExecutionState): Promise<ExecutionState> {
  const state = afterRound(given);
  const { run, round, moreMemory, plannedLoads } = state;
  const awaited = await job.awaited?.();
  if (awaited) return wait(state, awaited);
  if (await holderOf(stack, job.silverTables)) return waitForRun(state);
  const loads = plannedLoads ? await savedLoads(stack, plannedLoads) : await beginLoads(stack, job);
  if (loads.length === 0) return leaveSilver(stack, job, state);

  const work = await nextLoadWork(stack.catalog, loads, stack.emr.partStore);
  if (work.kind === 'prepare') return startPreparing(stack, job, state, loads, work.due);
  if (work.kind === 'parts') return startParts(stack, job, state, loads, work.due);
  const plan = newPlan(stack.catalog, run.id, work.rows, [work.steps]);
  const size = sizeJob(work.rows, Number(stack.settings.maxVcpus), { moreMemory });
  const sparkJob = await stack.emr.prepare(run.id, size, () => plan);
  const planned = loads.map(
    (load, n): EndingLoad => ({
      ...load,
      state: { commit: load.state.commit },
      findings: work.ofParts[n],
      notes: work.notes[n],
    }),
  );
  await stack.s3.writeJson(plannedFile(sparkJob), planned);
  return { ...state, next: 'work', round: round + 1, job: sparkJob };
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
    const planned = await stack.s3.readJson<EndingLoad[]>(plannedFile(sparkJob));
    const names = planned.map(loadName);
    const unit = await loadUnitResult(stack.emr.partStore, names, outcome, 0);
    const ofParts = planned.map(({ findings }) => findings);
    const results = loadResults(unit, ofParts).map((result, n) => ({ ...result, notes: planned[n]?.notes }));
    if (await metUntidyFiles(stack.emr.partStore, planned, results)) return { ...state, next: 'again', round: 0 };
    const record = (): Promise<LoadTotals> => recordLoads(stack, job.run.id, planned, results);
    const totals = await reportingRejects(stack, logSubjectOf(job), record);
    reportLoad(stack, logSubjectOf(job), totals);
    return leaveSilver(stack, job, { ...state, summary: { ...state.summary, ...totals } });
  });
}
