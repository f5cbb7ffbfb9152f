import pLimit from 'p-limit';
import type { DeployedStack } from '../../../aws/deployed-stack';
import { report } from '../../../aws/telemetry';
import { grouped } from '../../../collections';
import type { ChunkResult } from '../../../engines/engine';
import { chunkResult, chunkSteps } from '../../../engines/spark/chunk-steps';
import { type EmrJob, jobFile } from '../../../engines/spark/emr';
import { newPlan, unitResult } from '../../../engines/spark/plan';
import { HindcastError } from '../../../errors';
import { FOLDERS } from '../../../lake/bucket-layout';
import type { Failure } from '../../../lake/commits';
import { type Day, daysOf, formatRange } from '../../../planning/days';
import { recordDamage } from '../../../workspace/damage';
import { blamingReuse, reusedTable } from '../../backfill/reuse';
import {
  type ChunkTicket,
  checkSilver,
  claimDays,
  type DayPlan,
  recordDone,
  recordFailure,
  ticketOf,
} from '../../day-plan';
import { failedRanges, failureOf, isWorthRetrying, needsMoreMemory, waitsForRoom } from '../../failure-policy';
import { planRun } from '../../plan-run';
import type { Run } from '../../run';
import { chunkJobs } from '../../spark-jobs';
import type { FailedChunk } from '../../summary';
import { tableOf } from '../../target';
import { MOST_LISTED } from './begin';
import type { Caught, ExecutionState } from './state';
import { done, holderOf, jobOutcome, waitForRun } from './step';

const UPLOADS_AT_ONCE = 16;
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

async function readAttempt(deployment: DeployedStack, { run, goldCommit }: ExecutionState): Promise<Attempt> {
  const attempt: Attempt = { rows: new Map(), chunks: new Map(), failures: new Map() };
  const commits = (await deployment.ledger.history(tableOf(run.request))).slice(goldCommit);
  for (const commit of commits.filter((each) => each.run === run.id)) {
    if (commit.kind === 'failure') for (const day of commit.days) attempt.failures.set(day, commit);
    if (commit.kind !== 'compute') continue;
    attempt.chunks.set(Object.keys(commit.days)[0] ?? '', commit.chunks);
    for (const [day, { rows }] of Object.entries(commit.days)) attempt.rows.set(day, rows);
  }
  return attempt;
}

async function startRound(
  deployment: DeployedStack,
  state: ExecutionState,
  plan: DayPlan,
  moreMemory: boolean,
): Promise<ExecutionState> {
  const { run, round } = state;
  const sized = chunkJobs(deployment.settings, plan.chunks, run.request, moreMemory);
  await claimDays(deployment, run, plan);
  const limit = pLimit(UPLOADS_AT_ONCE);
  const prepare = async (size: (typeof sized.jobs)[number]): Promise<EmrJob> => {
    const own = size.chunks.map(plan.jobOf);
    const units = own.map((each) => chunkSteps(deployment.catalog, each));
    const job = await deployment.emr.prepare(run.id, size, () =>
      newPlan(deployment.catalog, run.id, size.rows / units.length, units),
    );
    await deployment.s3.writeJson(
      jobFile(job, 'ticket.json'),
      own.map((each): ChunkTicket => ({ ...ticketOf(plan, each.chunk), reused: reusedTable(each) })),
    );
    return job;
  };
  const jobs = await Promise.all(sized.jobs.map((size) => limit(prepare, size)));
  return { ...state, next: 'work', round: round + 1, moreMemory, jobs, concurrency: sized.concurrency };
}

function failedChunks(days: readonly Day[], { failures }: Attempt): FailedChunk[] {
  const ranges = failedRanges(new Map(days.map((day) => [day, failures.get(day) ?? UNRECORDED])));
  return ranges.map(([range, { error, log }]) => ({ ...range, error, log }));
}

/**
 * Takes the version and prepares its jobs. The Map comes back here: a second round retries the days whose failure may
 * pass, further ones those that found no room, and then the attempt is summed up.
 */
export async function planChunks(deployment: DeployedStack, state: ExecutionState): Promise<ExecutionState> {
  const { run, round, refusals = 0 } = state;
  if (await holderOf(deployment, [tableOf(run.request)])) return waitForRun(state);

  const attempt = await readAttempt(deployment, state);
  const whole = await planRun(deployment, run);
  checkSilver(whole);
  // Another run's load can make more days stale meanwhile. Those are the next run's.
  const planned =
    round === 0 ? undefined : new Set(await deployment.s3.readJson<Day[]>(plannedDaysUri(deployment, state)));
  const left = whole.chunks.flatMap(daysOf).filter((day) => !planned || (planned.has(day) && !attempt.rows.has(day)));
  const { daysSkipped, promotion } = whole.facts;
  const warnings = [...state.summary.warnings, ...whole.warnings];
  const summary = round === 0 ? { ...state.summary, daysSkipped, promotion, warnings } : state.summary;

  const isRefused = (day: Day): boolean => waitsForRoom(attempt.failures.get(day), refusals);
  const hasTryLeft = (day: Day): boolean =>
    round - refusals < 2 && isWorthRetrying(attempt.failures.get(day) ?? UNRECORDED);
  const retried = new Set(left.filter((day) => round === 0 || isRefused(day) || hasTryLeft(day)));
  if (retried.size > 0) {
    if (round === 0) await deployment.s3.writeJson(plannedDaysUri(deployment, state), left);
    const skipReuse = [...retried].some((day) => attempt.failures.get(day)?.reused);
    const plan = round === 0 ? whole : await planRun(deployment, run, { only: retried, skipReuse });
    const moreMemory = state.moreMemory || [...retried].some((day) => needsMoreMemory(attempt.failures.get(day)));
    const refused = left.some(isRefused) ? 1 : 0;
    return startRound(deployment, { ...state, summary, refusals: refusals + refused }, plan, moreMemory);
  }
  const mended = [...attempt.failures.keys()].filter((day) => attempt.rows.has(day));
  for (const [reused, days] of grouped(mended, (day) => attempt.failures.get(day)?.reused))
    if (reused) await recordDamage(deployment, run.id, reused, days);
  return done({
    ...state,
    summary: {
      ...summary,
      daysComputed: attempt.rows.size,
      chunksComputed: [...attempt.chunks.values()].reduce((a, b) => a + b, 0),
      rowsOut: [...attempt.rows.values()].reduce((a, b) => a + b, 0),
      failedChunks: failedChunks(left, attempt).slice(0, MOST_LISTED / 2),
      noData: whole.facts.noData.slice(0, MOST_LISTED),
      staleOutside: whole.facts.staleOutside.slice(0, MOST_LISTED),
    },
  });
}

const plannedDaysUri = ({ settings }: DeployedStack, { run, goldCommit }: ExecutionState): string =>
  `s3://${settings.bucket}/${FOLDERS.jobs}${run.id}-days-after-${goldCommit}.json`;

export interface JobEvent {
  run: Run;
  job: EmrJob;
  caught?: Caught;
}

/** Records each chunk of one job as done or as failed. */
export async function recordChunks(deployment: DeployedStack, { run, job, caught }: JobEvent): Promise<void> {
  const outcome = await jobOutcome(deployment, job, caught);
  // An execution that was aborted and then redriven may find that another has taken over.
  const holder = await holderOf(deployment, [tableOf(run.request)]);
  const succeeded: [ChunkTicket, ChunkResult][] = [];
  for (const [index, ticket] of (await deployment.s3.readJson<ChunkTicket[]>(jobFile(job, 'ticket.json'))).entries()) {
    try {
      if (holder) throw new HindcastError('engine', `The run lost its lock to ${holder}.`, { failure: 'conflict' });
      const unit = unitResult(outcome, index);
      const result = chunkResult(unit);
      succeeded.push([ticket, result]);
      const RowsWritten = Object.values(result.rows).reduce((a, b) => a + b, 0);
      report(
        deployment,
        run,
        'chunk done',
        { ChunkDuration: unit.seconds, RowsWritten },
        { chunk: formatRange(ticket), job: job.name },
      );
    } catch (error) {
      if (!(error instanceof HindcastError)) throw error;
      const failure = blamingReuse(failureOf(error), ticket.reused);
      report(
        deployment,
        run,
        'chunk failed',
        { ChecksFailed: failure.cause === 'check' ? 1 : 0 },
        { chunk: formatRange(ticket), job: job.name, ...failure },
      );
      await recordFailure(deployment, run, ticket, failure);
    }
  }
  await recordDone(deployment, run, succeeded);
}
