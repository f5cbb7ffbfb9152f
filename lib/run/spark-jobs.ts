import { sumOf } from '../collections';
import { LIMITS } from '../limits';
import type { Chunk } from '../planning/chunks';
import { type Architecture, estimateCost, type SizedJob } from '../planning/cost';
import { fitConcurrency, groupIntoJobs, type JobSize, sizeJob } from '../planning/sizing';
import type { Cluster } from '../workspace/workspace';
import type { DryRun, SparkEstimate } from './dry-run';

export interface ChunksJob extends SizedJob {
  chunks: Chunk[];
}

/** Deals chunks out to jobs, each sized for its largest, and says how many fit the capacity at once. */
export function chunkJobs(
  cluster: Cluster,
  chunks: readonly Chunk[],
  wantedAtOnce: number | undefined,
  moreMemory = false,
): { jobs: ChunksJob[]; concurrency: number } {
  const maxVcpus = Number(cluster.maxVcpus);
  const groups = groupIntoJobs(chunks);
  const atOnce = Math.min(wantedAtOnce ?? 1, groups.length);
  const jobs = groups.map((group) => {
    const largestRows = Math.max(...group.map(({ inputRows }) => inputRows));
    const size = sizeJob(largestRows, maxVcpus, { atOnce, moreMemory });
    return { chunks: group, rows: sumOf(group, ({ inputRows }) => inputRows), ...size };
  });
  return { jobs, concurrency: fitConcurrency(jobs, maxVcpus, wantedAtOnce ?? LIMITS.concurrency) };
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
