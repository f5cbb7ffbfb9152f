import { jobFile } from '../../engines/spark/emr';
import { loadResults, loadSteps } from '../../engines/spark/load-steps';
import { newPlan, unitResult } from '../../engines/spark/plan';
import { HindcastError, present } from '../../errors';
import { assumedRows, sizeJob } from '../../planning/sizing';
import { failureOf, isWorthRetrying } from '../causes';
import { silverLocks } from '../run';
import { type LoadTicket, planLoads, recordLoads } from '../silver-step';
import type { StackSite } from '../stack/site';
import type { ExecutionState } from './state';
import { done, jobOutcome, lockAll, wait } from './step';

async function leave(site: StackSite, state: ExecutionState): Promise<ExecutionState> {
  await Promise.all(silverLocks(site, state.run).map((table) => site.ledger.store.unlock(table)));
  return done(state);
}

/** Takes the sources, and prepares a job if any of their files changed. */
export async function planSilver(site: StackSite, state: ExecutionState): Promise<ExecutionState> {
  const { run, round, moreMemory } = state;
  const holder = await lockAll(site, silverLocks(site, run));
  if (holder) return wait(state, holder);
  const loads = await planLoads(site, run);
  if (loads.length === 0) return leave(site, state);

  const rows = assumedRows(loads.flatMap(({ load }) => load));
  const plan = newPlan(site.catalog, run.id, rows, [loadSteps(site.catalog, loads)]);
  const job = await site.emr.prepare(plan, sizeJob(rows, Number(site.settings.maxVcpus), { moreMemory }));
  const tickets = loads.map((load): LoadTicket => ({ ...load, state: { commit: load.state.commit } }));
  await site.s3.writeJson(jobFile(job, 'ticket.json'), tickets);
  return { ...state, next: 'work', round: round + 1, job };
}

/** Commits what the job loaded. A job that failed by no fault of the files gets one more try. */
export async function recordSilver(site: StackSite, { caught, ...state }: ExecutionState): Promise<ExecutionState> {
  const job = present(state.job, 'the job');
  const outcome = await jobOutcome(site, job, caught);
  try {
    const results = loadResults(unitResult(outcome, 0));
    const totals = await recordLoads(site, state.run, await site.s3.readJson(jobFile(job, 'ticket.json')), results);
    return leave(site, { ...state, summary: { ...state.summary, ...totals } });
  } catch (error) {
    const failure = error instanceof HindcastError && failureOf(error);
    if (!failure || state.round > 1 || !isWorthRetrying(failure)) throw error;
    return { ...state, next: 'again', moreMemory: failure.cause === 'memory' };
  }
}
