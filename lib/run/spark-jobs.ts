import { LIMITS } from '../limits';
import type { Chunk } from '../planning/chunks';
import { type Architecture, estimateCost, type SizedJob } from '../planning/cost';
import type { BackfillRequest } from '../planning/request';
import { fitConcurrency, groupIntoJobs, sizeJob } from '../planning/sizing';
import type { Cluster } from '../workspace/workspace';
import type { DryRun, SparkEstimate } from './dry-run';

/** Deals chunks out to jobs, each sized for its largest, and says how many fit the capacity at once. */
export function chunkJobs<C extends Chunk>(
  cluster: Cluster,
  chunks: readonly C[],
  { concurrency }: BackfillRequest,
  moreMemory = false,
): { jobs: (SizedJob & { chunks: C[] })[]; concurrency: number } {
  const maxVcpus = Number(cluster.maxVcpus);
  const groups = groupIntoJobs(chunks);
  const atOnce = Math.min(concurrency ?? 1, groups.length);
  const jobs = groups.map((group) => {
    const rows = group.map(({ inputRows }) => inputRows);
    return {
      chunks: group,
      rows: rows.reduce((a, b) => a + b),
      ...sizeJob(Math.max(...rows), maxVcpus, { atOnce, moreMemory }),
    };
  });
  return { jobs, concurrency: fitConcurrency(jobs, maxVcpus, concurrency ?? LIMITS.concurrency) };
}

/** The jobs that a dry run's plan would start, and what they would cost. */
export function sparkEstimate(cluster: Cluster, plan: DryRun, request: BackfillRequest): SparkEstimate {
  const maxVcpus = Number(cluster.maxVcpus);
  // Finding the latest rows reads two columns of gold, which costs little beside starting the job.
  const alone = [...(plan.estimated ? [plan.rowsToLoad] : []), ...(plan.publishes ? [0] : [])].map((rows) => ({
    rows,
    ...sizeJob(rows, maxVcpus),
  }));
  const { jobs, concurrency } = chunkJobs(cluster, plan.chunks, request);
  const { executors, executorGb, driverGb, vcpus, memoryGb } = [...alone, ...jobs].reduce<Omit<SizedJob, 'rows'>>(
    (a, b) => (b.vcpus > a.vcpus ? b : a),
    sizeJob(0, maxVcpus),
  );
  return {
    spark: {
      jobs: alone.length + jobs.length,
      concurrency,
      maxVcpus,
      largestJob: { executors, executorGb, driverGb, vcpus, memoryGb },
    },
    cost: estimateCost(alone, jobs, concurrency, cluster.architecture as Architecture),
  };
}
