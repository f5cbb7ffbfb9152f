// The rounds of the Map over the jobs of a load that is too large for one.
import { randomBytes } from 'node:crypto';
import { type DeployedStack, openOwnStack } from '../../../aws/deployed-stack';
import type { EmrJob } from '../../../engines/spark/emr';
import type { LoadPart } from '../../../engines/spark/load/load-in-parts';
import { type PlannedPart, recordPart } from '../../../engines/spark/load/part-records';
import { newPlan } from '../../../engines/spark/plan';
import { HindcastError } from '../../../errors';
import { FOLDERS } from '../../../lake/bucket-layout';
import type { Day } from '../../../planning/days';
import type { SilverDay } from '../../../planning/table-state';
import type { LoadPlan } from '../../../sources/load';
import { failureOf, retryOf } from '../../failure-policy';
import type { Job, JobTypeOf } from '../../job';
import { partJobs } from '../../spark-jobs';
import { plannedFile } from './job-files';
import { reportingRejects } from './load-metrics';
import type { ChunksItem } from './record-chunks';
import { type ExecutionState, errorOf, type PartsOutcome, type StepFailure, stepFailureOf } from './state';
import { jobOutcome, logSubjectOf, type StepEvent } from './step';

/** Of a Lambda that kept failing. Its Spark job may have been fine. */
const UNRECORDED: StepFailure = {
  kind: 'engine',
  cause: 'lost-job',
  message: "The result of one of the load's jobs could not be recorded. The Lambdas' log says why.",
};

type SavedLoad = LoadPlan & { days: [Day, SilverDay][] };

/** Files that arrive between the rounds are the next run's, or a busy source's load would never end. */
export async function saveLoads(
  { s3, settings }: DeployedStack,
  runId: string,
  loads: readonly LoadPlan[],
): Promise<string> {
  const uri = `s3://${settings.bucket}/${FOLDERS.jobs}${runId}-loads-${randomBytes(4).toString('hex')}.json`;
  const saved = loads.map((load): SavedLoad => ({ ...load, days: [...load.state.days] }));
  await s3.writeJson(uri, saved);
  return uri;
}

export async function savedLoads({ s3 }: DeployedStack, uri: string): Promise<LoadPlan[]> {
  const saved = await s3.readJson<SavedLoad[]>(uri);
  return saved.map(({ days, ...load }) => ({
    ...load,
    state: { ...load.state, days: new Map(days), changes: new Map() },
  }));
}

/** The state for the next round, if there has been one. Throws a failure that is not to be tried again. */
export function afterRound({ outcomes, jobs: _, batches: __, ...state }: ExecutionState): ExecutionState {
  if (!outcomes) return state;
  const { round, refusals = 0 } = state;
  const failed = outcomes.filter(({ isDone }) => !isDone);
  if (failed.length === 0) return { ...state, round: 0, refusals: undefined };
  const retries = failed.map(({ failure = UNRECORDED }) => {
    const error = errorOf(failure);
    const retry = retryOf(failureOf(error), { failed: round - refusals, refusals });
    if (!retry) throw error;
    return retry;
  });
  return {
    ...state,
    moreMemory: state.moreMemory || retries.some(({ moreMemory }) => moreMemory),
    refusals: refusals + (retries.some(({ waitsForRoom }) => waitsForRoom) ? 1 : 0),
  };
}

export async function startParts(
  stack: DeployedStack,
  job: Job,
  { job: _, ...state }: ExecutionState,
  loads: readonly LoadPlan[],
  due: readonly LoadPart[],
): Promise<ExecutionState> {
  const runId = job.run.id;
  const plannedLoads = state.plannedLoads ?? (await saveLoads(stack, runId, loads));
  const { jobs: sizes, concurrency } = partJobs(stack.settings, due, job.concurrency, state.moreMemory);
  const jobs: EmrJob[] = [];
  for (const size of sizes) {
    const units = size.items.map((part) => part.steps());
    const plan = newPlan(stack.catalog, runId, size.rows / units.length, units);
    const sparkJob = await stack.emr.prepare(runId, size, () => plan);
    await stack.s3.writeJson(plannedFile(sparkJob), size.items);
    jobs.push(sparkJob);
  }
  return { ...state, next: 'work', round: state.round + 1, plannedLoads, jobs, concurrency };
}

/** Records the parts of one Spark job that have ended, and gives the first failure among the others. */
export async function recordParts(
  typeOf: JobTypeOf,
  { execution, state }: StepEvent<ChunksItem>,
): Promise<PartsOutcome> {
  const { run, job: sparkJob, caught } = state;
  const stack = await openOwnStack(execution.Id);
  const outcome = await jobOutcome(stack, sparkJob, caught);
  const parts = await stack.s3.readJson<PlannedPart[]>(plannedFile(sparkJob));
  const subject = logSubjectOf({ type: typeOf(run.request), run });
  let failure: StepFailure | undefined;
  for (const [index, part] of parts.entries()) {
    try {
      await reportingRejects(stack, subject, () => recordPart(stack.emr.partStore, part, outcome, index));
    } catch (error) {
      if (!(error instanceof HindcastError)) throw error;
      failure ??= stepFailureOf(error);
    }
  }
  return failure ? { failure } : { isDone: true };
}
