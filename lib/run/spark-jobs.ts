import { sumOf } from '../collections';
import { LIMITS } from '../limits';
import type { Chunk } from '../planning/chunks';
import { type Architecture, estimateCost, type JobRound, type SizedJob } from '../planning/cost';
import { assumedRounds, LOAD_SIZE_ROWS } from '../planning/load-parts';
import type { BackfillRequest } from '../planning/request';
import { fitConcurrency, groupIntoJobs, type JobSize, MOST_JOBS, sizeJob } from '../planning/sizing';
import type { Cluster } from '../workspace/workspace';
import type { DryRun, SparkEstimate } from './dry-run';

/** A job that takes some chunks, or some parts of a load, one after another. */
export interface JobOf<T> extends SizedJob {
  items: T[];
}

interface Dealt<T> {
  jobs: JobOf<T>[];
  /** How many fit the capacity at once. */
  concurrency: number;
}

/** Each job is sized for its largest item. */
function dealOut<T>(
  cluster: Cluster,
  groups: readonly T[][],
  rowsOf: (item: T) => number,
  wantedAtOnce: number | undefined,
  moreMemory: boolean,
): Dealt<T> {
  const maxVcpus = Number(cluster.maxVcpus);
  const atOnce = Math.min(wantedAtOnce ?? 1, groups.length);
  const jobs = groups.map((items) => {
    const size = sizeJob(Math.max(...items.map(rowsOf)), maxVcpus, { atOnce, moreMemory });
    return { items, rows: sumOf(items, rowsOf), ...size };
  });
  return { jobs, concurrency: fitConcurrency(jobs, maxVcpus, wantedAtOnce ?? LIMITS.concurrency) };
}

export function chunkJobs(
  cluster: Cluster,
  chunks: readonly Chunk[],
  wantedAtOnce: number | undefined,
  moreMemory = false,
): Dealt<Chunk> {
  const groups = groupIntoJobs(chunks, MOST_JOBS.chunks);
  return dealOut(cluster, groups, ({ inputRows }) => inputRows, wantedAtOnce, moreMemory);
}

export function partJobs<T extends { rows: number }>(
  cluster: Cluster,
  parts: readonly T[],
  wantedAtOnce: number | undefined,
  moreMemory = false,
): Dealt<T> {
  const groups = groupIntoJobs(parts, MOST_JOBS.loadParts);
  return dealOut(cluster, groups, ({ rows }) => rows, wantedAtOnce, moreMemory);
}

function largestOf(jobs: readonly JobSize[], smallest: JobSize): JobSize {
  const largest = jobs.reduce((most, job) => (job.vcpus > most.vcpus ? job : most), smallest);
  const { executors, executorGb, driverGb, vcpus, memoryGb } = largest;
  return { executors, executorGb, driverGb, vcpus, memoryGb };
}

type PlannedWork = Pick<DryRun, 'estimated' | 'rowsToLoad' | 'chunks' | 'publishes'>;
type RequestedSizes = Pick<BackfillRequest, 'concurrency' | 'loadSizeRows'>;

/** The jobs that a dry run's plan would start. */
export function jobRounds(cluster: Cluster, plan: PlannedWork, sizes: RequestedSizes): JobRound[] {
  const { concurrency, loadSizeRows = LOAD_SIZE_ROWS } = sizes;
  const loads = plan.estimated ? assumedRounds(plan.rowsToLoad, loadSizeRows) : [];
  // Finding the latest rows reads two columns of gold, which costs little beside starting the job.
  const publishing = plan.publishes ? [[{ rows: 0 }]] : [];
  const roundOf = (parts: { rows: number }[]): JobRound => ({ work: 'load', ...partJobs(cluster, parts, concurrency) });
  return [
    ...loads.map(roundOf),
    { work: 'windows', ...chunkJobs(cluster, plan.chunks, concurrency) },
    ...publishing.map(roundOf),
  ];
}

/** Those jobs' sizes, and what they would cost. */
export function sparkEstimate(cluster: Cluster, plan: PlannedWork, sizes: RequestedSizes): SparkEstimate {
  const maxVcpus = Number(cluster.maxVcpus);
  const rounds = jobRounds(cluster, plan, sizes);
  const all = rounds.flatMap(({ jobs }) => jobs);
  const concurrency = Math.max(...rounds.map((round) => round.concurrency));
  return {
    spark: { jobs: all.length, concurrency, maxVcpus, largestJob: largestOf(all, sizeJob(0, maxVcpus)) },
    cost: estimateCost(rounds, cluster.architecture as Architecture),
  };
}
