// Plans the rounds of the Map that computes a job's days.
import pLimit from 'p-limit';
import type { DeployedStack } from '../../../aws/deployed-stack';
import { grouped, sumOf } from '../../../collections';
import { chunkSteps } from '../../../engines/spark/chunk-steps';
import type { EmrJob } from '../../../engines/spark/emr';
import { newPlan } from '../../../engines/spark/plan';
import { withoutDuckDbWarning } from '../../../engines/spark/worker-packages';
import { FOLDERS } from '../../../lake/bucket-layout';
import type { Failure } from '../../../lake/commits';
import type { Chunk } from '../../../planning/chunks';
import { type Day, daysOf } from '../../../planning/days';
import { recordUnreadable, reusedTable } from '../../backfill/reuse';
import { checkSilver, claimDays, type DayPlan, type PlannedChunk, plannedChunk } from '../../day-plan';
import { failedRanges, type Retry, retryOf } from '../../failure-policy';
import type { Job } from '../../job';
import { chunkJobs, type JobOf } from '../../spark-jobs';
import type { FailedChunk } from '../../summary';
import { plannedFile } from './job-files';
import { type ExecutionState, MOST_LISTED } from './state';
import { done, holderOf, waitForRun } from './step';

const UPLOADS_AT_ONCE = 16;

/** Stands for a day of which the ledger has heard nothing. Its Spark job may have been fine. */
const UNRECORDED: Failure = {
  cause: 'lost-job',
  error: "The job's result could not be recorded. The Lambdas' log says why.",
};

/** What this attempt has done so far, read from the ledger, so that a Lambda that ran twice counts once. */
interface Attempt {
  rows: Map<Day, number>;
  /** By the first day of each commit. */
  chunks: Map<Day, number>;
  failures: Map<Day, Failure>;
}

async function readAttempt({ ledger }: DeployedStack, job: Job, { goldCommit }: ExecutionState): Promise<Attempt> {
  const attempt: Attempt = { rows: new Map(), chunks: new Map(), failures: new Map() };
  const history = await ledger.history(job.table);
  const commits = history.slice(goldCommit).filter(({ run }) => run === job.run.id);
  for (const commit of commits) {
    if (commit.kind === 'failure') {
      for (const day of commit.days) attempt.failures.set(day, commit);
    } else if (commit.kind === 'compute') {
      attempt.chunks.set(Object.keys(commit.days)[0] ?? '', commit.chunks);
      for (const [day, { rows }] of Object.entries(commit.days)) attempt.rows.set(day, rows);
    }
  }
  return attempt;
}

const plannedDaysUri = ({ settings }: DeployedStack, { run, goldCommit }: ExecutionState): string =>
  `s3://${settings.bucket}/${FOLDERS.jobs}${run.id}-days-after-${goldCommit}.json`;

async function prepareSparkJob(
  stack: DeployedStack,
  runId: string,
  plan: DayPlan,
  size: JobOf<Chunk>,
): Promise<EmrJob> {
  const jobs = size.items.map(plan.jobOf);
  const units = jobs.map((job) => chunkSteps(stack.catalog, job));
  const rowsPerUnit = size.rows / units.length;
  const sparkJob = await stack.emr.prepare(runId, size, () => newPlan(stack.catalog, runId, rowsPerUnit, units));
  const planned = jobs.map((job): PlannedChunk => ({ ...plannedChunk(plan, job.chunk), reused: reusedTable(job) }));
  await stack.s3.writeJson(plannedFile(sparkJob), planned);
  return sparkJob;
}

async function startRound(
  stack: DeployedStack,
  job: Job,
  state: ExecutionState,
  plan: DayPlan,
): Promise<ExecutionState> {
  const { jobs: sizes, concurrency } = chunkJobs(stack.settings, plan.chunks, job.concurrency, state.moreMemory);
  await claimDays(stack, job.run.id, plan);
  const limit = pLimit(UPLOADS_AT_ONCE);
  const jobs = await Promise.all(sizes.map((size) => limit(() => prepareSparkJob(stack, job.run.id, plan, size))));
  return { ...state, next: 'work', round: state.round + 1, jobs, concurrency };
}

/** How each of these days is to be tried again. Those that are not to be are left out. */
function retriesOf(days: readonly Day[], attempt: Attempt, { round, refusals = 0 }: ExecutionState): Map<Day, Retry> {
  const retries = new Map<Day, Retry>();
  for (const day of days) {
    const failure = attempt.failures.get(day);
    const retry = retryOf(failure ?? UNRECORDED, { failed: round - refusals, refusals });
    if (retry) retries.set(day, failure ? retry : {});
  }
  return retries;
}

async function retryDays(
  stack: DeployedStack,
  job: Job,
  state: ExecutionState,
  retries: ReadonlyMap<Day, Retry>,
): Promise<ExecutionState> {
  const anyAsksFor = (change: keyof Retry): boolean => [...retries.values()].some((retry) => retry[change]);
  const plan = await job.plan({ only: new Set(retries.keys()), skipsReuse: anyAsksFor('skipsReuse') });
  const moreMemory = state.moreMemory || anyAsksFor('moreMemory');
  const refusals = (state.refusals ?? 0) + (anyAsksFor('waitsForRoom') ? 1 : 0);
  return startRound(stack, job, { ...state, moreMemory, refusals }, plan);
}

function failedChunks(days: readonly Day[], { failures }: Attempt): FailedChunk[] {
  const ranges = failedRanges(new Map(days.map((day) => [day, failures.get(day) ?? UNRECORDED])));
  return ranges.map(([range, { error, log }]) => ({ ...range, error, log }));
}

/** `left` are the days that the attempt was to compute, and has not. */
async function sumUp(
  stack: DeployedStack,
  state: ExecutionState,
  { facts }: DayPlan,
  attempt: Attempt,
  left: readonly Day[],
): Promise<ExecutionState> {
  const warnings = [...state.summary.warnings];
  const mended = [...attempt.failures.keys()].filter((day) => attempt.rows.has(day));
  for (const [reused, days] of grouped(mended, (day) => attempt.failures.get(day)?.reused)) {
    if (reused) warnings.push(await recordUnreadable(stack, state.run.id, reused, days));
  }
  const summary = {
    ...state.summary,
    warnings,
    daysComputed: attempt.rows.size,
    chunksComputed: sumOf(attempt.chunks.values(), (chunks) => chunks),
    rowsOut: sumOf(attempt.rows.values(), (rows) => rows),
    failedChunks: failedChunks(left, attempt).slice(0, MOST_LISTED / 2),
    noData: facts.noData.slice(0, MOST_LISTED),
    staleOutside: facts.staleOutside.slice(0, MOST_LISTED),
  };
  return done({ ...state, summary });
}

/** With what the last round's jobs had to say of their workers. These are all alike, so one job is asked. */
async function withJobsWarning({ emr }: DeployedStack, state: ExecutionState): Promise<ExecutionState> {
  const [first] = state.jobs ?? [];
  const [unit] = first ? (await emr.outcome(first)).units : [];
  if (!unit?.withoutDuckDb) return state;
  const warnings = new Set([...state.summary.warnings, withoutDuckDbWarning(unit.withoutDuckDb)]);
  return { ...state, summary: { ...state.summary, warnings: [...warnings] } };
}

/**
 * Takes the job's table and prepares its Spark jobs. The Map comes back here: further rounds take the days that the
 * failure policy gives another try, and then the attempt is summed up.
 */
export async function planChunks(stack: DeployedStack, job: Job, given: ExecutionState): Promise<ExecutionState> {
  if (await holderOf(stack, [job.table])) return waitForRun(given);
  const state = await withJobsWarning(stack, given);
  const attempt = await readAttempt(stack, job, state);
  const plan = await job.plan();
  checkSilver(plan);
  const due = plan.chunks.flatMap(daysOf);

  if (state.round === 0) {
    const { daysSkipped, promotion } = plan.facts;
    const warnings = [...state.summary.warnings, ...plan.warnings];
    const planned = { ...state, summary: { ...state.summary, daysSkipped, promotion, warnings } };
    if (due.length === 0) return sumUp(stack, planned, plan, attempt, []);
    await stack.s3.writeJson(plannedDaysUri(stack, state), due);
    return startRound(stack, job, planned, plan);
  }

  // Another run's load can make more days stale meanwhile. Those are the next run's.
  const planned = new Set(await stack.s3.readJson<Day[]>(plannedDaysUri(stack, state)));
  const left = due.filter((day) => planned.has(day) && !attempt.rows.has(day));
  const retries = retriesOf(left, attempt, state);
  return retries.size > 0 ? retryDays(stack, job, state, retries) : sumUp(stack, state, plan, attempt, left);
}
