import type { DeployedStack } from '../../../aws/deployed-stack';
import { type EmrJob, jobFile } from '../../../engines/spark/emr';
import { newPlan, unitResult } from '../../../engines/spark/plan';
import { shardStep } from '../../../engines/spark/table-rows';
import { HindcastError, present } from '../../../errors';
import { goldTable } from '../../../lake/store';
import { checkFewRefused, endPublication } from '../../../online/end-publication';
import { coverageOf } from '../../../online/gold-coverage';
import { type OnlineSummary, planPublish } from '../../../online/plan-publish';
import { addCounts, noCounts } from '../../../online/publisher';
import { joinUnsent, nothingUnsent } from '../../../online/unsent';
import { sizeJob } from '../../../planning/sizing';
import { historySteps, markWarm } from '../../../streaming/deployed/warm';
import { isBackfill, versionOf } from '../../target';
import { causeMessage, type ExecutionState, type Lane } from './state';
import { done, holderOf, jobOutcome, retryOnce, waitForRun } from './step';

/** One Lambda comfortably sends this many records a second. */
const LANE_RECORDS_PER_SECOND = 1000;
const MOST_LANES = 10;

export const shardFolder = (job: EmrJob): string => jobFile(job, 'rows/');

/** Has the rows' shape and, beside its keys, the rest of their context. */
export const shapeFile = (job: EmrJob): string => jobFile(job, 'shape.json');

/** A warm start's lanes carry silver's events to the stream's state, in place of rows to the online store. */
async function planHistory(deployment: DeployedStack, state: ExecutionState): Promise<ExecutionState> {
  const { run, round, moreMemory } = state;
  const { rows, stepsAt } = await historySteps(deployment, run);
  const size = sizeJob(rows, Number(deployment.settings.maxVcpus), { moreMemory });
  const job = await deployment.emr.prepare(run.id, size, (folder) =>
    newPlan(deployment.catalog, run.id, rows, [stepsAt(`${folder}/rows`)]),
  );
  return { ...state, next: 'work', round: round + 1, job };
}

/** Prepares the job that writes the rows to publish, if the online store lacks any. */
export async function planOnline(deployment: DeployedStack, state: ExecutionState): Promise<ExecutionState> {
  const { run, round, moreMemory } = state;
  if (run.request.action === 'warm') return planHistory(deployment, state);
  if (!isBackfill(run.request)) return done(state);
  const version = versionOf(deployment, run);
  if (await holderOf(deployment, [goldTable(version.table)])) return waitForRun(state);
  const plan = run.request.skipOnline ? undefined : await planPublish(deployment, version);
  if (!plan) return done(state);
  const size = sizeJob(plan.rows, Number(deployment.settings.maxVcpus), { moreMemory });
  const job = await deployment.emr.prepare(run.id, size, (folder) =>
    newPlan(deployment.catalog, run.id, plan.rows, [[shardStep(deployment.catalog, plan.compile, `${folder}/rows`)]]),
  );
  const { shape, isRepublishing } = plan.context;
  const coverage = await coverageOf(deployment, version, plan.publication, run.id);
  await deployment.s3.writeJson(shapeFile(job), { ...shape, isRepublishing, coverage });
  return { ...state, next: 'work', round: round + 1, job, publication: plan.publication };
}

/** Deals the job's shards out to lanes, which share the budget. */
export async function planIngestion(
  deployment: DeployedStack,
  { caught, ...state }: ExecutionState,
): Promise<ExecutionState> {
  const { run } = state;
  const job = present(state.job, 'the job');
  const outcome = await jobOutcome(deployment, job, caught);
  return retryOnce(state, async () => {
    unitResult(outcome, 0);
    const { table } = versionOf(deployment, run);
    if (state.publication)
      await deployment.ledger.commitOnline(table, run.id, { kind: 'publishing', ...state.publication });
    const shards = (await deployment.s3.shards(shardFolder(job))).length;
    const budget = run.request.maxRecordsPerSecond ?? Number(deployment.settings.maxRecordsPerSecond);
    const of = Math.min(shards, MOST_LANES, Math.ceil(budget / LANE_RECORDS_PER_SECOND));
    const lanes = Array.from(
      { length: of },
      (_, shard): Lane => ({ next: 'work', of, shard, line: 0, recordsPerSecond: budget / of, counts: noCounts() }),
    );
    return { ...state, next: 'work', lanes };
  });
}

/** Sums up the lanes. Gold counts as published only if every record arrived or was set aside. */
export async function recordOnline(deployment: DeployedStack, state: ExecutionState): Promise<ExecutionState> {
  const { run, lanes = [], publication, summary } = state;
  const stopped = lanes.find(({ next }) => next !== 'done');
  if (stopped)
    throw new HindcastError(
      'engine',
      `Not all records were sent to the online store. ${stopped.error ?? causeMessage(stopped.caught ?? {})}`,
    );
  const { example, invalidAt } = lanes.find((lane) => lane.example) ?? {};
  const online: OnlineSummary = { ...lanes.reduce((sum, { counts }) => addCounts(sum, counts), noCounts()), invalidAt };
  if (!publication) {
    await markWarm(deployment, run);
    return done({ ...state, summary: { ...summary, online } });
  }
  const unsent = lanes.reduce((sum, lane) => joinUnsent(sum, lane.leftovers ?? nothingUnsent()), nothingUnsent());
  const result = { summary: online, unsent, example };
  checkFewRefused(result);
  const warnings = await endPublication(deployment, versionOf(deployment, run), run.id, publication, result);
  return done({ ...state, summary: { ...summary, online, warnings: [...summary.warnings, ...warnings] } });
}
