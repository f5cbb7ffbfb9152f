import { sumOf } from '../collections';
import { LIMITS } from '../limits';
import type { Chunk } from '../planning/chunks';
import { type Architecture, estimateCost, type SizedJob } from '../planning/cost';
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

/** The jobs that a dry run's plan would start, and what they would cost. */
export function sparkEstimate(cluster: Cluster, plan: DryRun, wantedAtOnce: number | undefined): SparkEstimate {
  const maxVcpus = Number(cluster.maxVcpus);
  const jobOf = (rows: number): SizedJob => ({ rows, ...sizeJob(rows, maxVcpus) });
  const alone: SizedJob[] = [];
  if (plan.estimated) alone.push(jobOf(plan.rowsToLoad));
  // Finding the latest rows reads two columns of gold, which costs little beside starting the job.
  if (plan.publishes) alone.push(jobOf(0));

  const { jobs, concurrency } = chunkJobs(cluster, plan.chunks, wantedAtOnce);
  const all = [...alone, ...jobs];
  return {
    spark: { jobs: all.length, concurrency, maxVcpus, largestJob: largestOf(all, jobOf(0)) },
    cost: estimateCost(alone, jobs, concurrency, cluster.architecture as Architecture),
  };
}
