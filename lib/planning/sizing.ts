// Sizes Spark jobs on EMR Serverless. Worker shapes are ones that it offers, with its 10% memory overhead left free.

export interface JobSize {
  executors: number;
  /** The heap of each, unless DuckDB runs beside it. */
  executorGb: number;
  driverGb: number;
  /** The driver's and all the executors'. */
  vcpus: number;
  /** As billed. */
  memoryGb: number;
}

export const DRIVER = { vcpus: 2 } as const;
export const EXECUTOR = { vcpus: 4, diskGb: 100 } as const;
const DRIVER_MEMORY = { usual: { heapGb: 7, billedGb: 8 }, large: { heapGb: 13, billedGb: 15 } } as const;
const EXECUTOR_MEMORY = { usual: { heapGb: 14, billedGb: 16 }, large: { heapGb: 27, billedGb: 30 } } as const;
const HEAP_SHARE_WITH_DUCKDB = 0.45;

export const SMALLEST_JOB_VCPUS = DRIVER.vcpus + EXECUTOR.vcpus;
export const MOST_GB_PER_VCPU = EXECUTOR_MEMORY.large.billedGb / EXECUTOR.vcpus;

/** A JVM takes a minute or more to start, so Spark's chunks are far larger than DuckDB's. */
export const SPARK_TARGET_ROWS = 150_000_000;
/** At the measured rate, an executor then works for about as long as a job takes to start. */
const ROWS_PER_EXECUTOR = 30_000_000;

/** For files that no load has measured yet. */
export const ASSUMED_ROW_BYTES = { packed: 25, plain: 120 } as const;

export const assumedRows = (files: readonly { key: string; bytes: number }[]): number =>
  files.reduce(
    (sum, { key, bytes }) => sum + bytes / ASSUMED_ROW_BYTES[/\.(gz|parquet)$/i.test(key) ? 'packed' : 'plain'],
    0,
  );

/** A job for this many rows. It takes at most its share of the capacity, where the user wants several at once. */
export function sizeJob(rows: number, maxVcpus: number, { atOnce = 1, moreMemory = false } = {}): JobSize {
  const fitting = Math.floor((maxVcpus / atOnce - DRIVER.vcpus) / EXECUTOR.vcpus);
  const executors = Math.max(1, Math.min(fitting, Math.ceil(rows / ROWS_PER_EXECUTOR)));
  const { heapGb, billedGb } = EXECUTOR_MEMORY[moreMemory ? 'large' : 'usual'];
  const driver = DRIVER_MEMORY[moreMemory ? 'large' : 'usual'];
  return {
    executors,
    driverGb: driver.heapGb,
    executorGb: heapGb,
    vcpus: DRIVER.vcpus + executors * EXECUTOR.vcpus,
    memoryGb: driver.billedGb + executors * billedGb,
  };
}

/** DuckDB's memory is off the heap, so an executor of the same price gives it the larger part as overhead. */
export function memoryWithDuckDb(executorGb: number): { heapGb: number; overheadGb: number } {
  const { billedGb } = EXECUTOR_MEMORY[executorGb > EXECUTOR_MEMORY.usual.heapGb ? 'large' : 'usual'];
  const heapGb = Math.floor(billedGb * HEAP_SHARE_WITH_DUCKDB);
  return { heapGb, overheadGb: billedGb - heapGb };
}

/** How many of these jobs may run at once: no more than wanted, and no more than fit. */
export function fitConcurrency(sizes: readonly JobSize[], maxVcpus: number, wanted: number): number {
  const largest = Math.max(SMALLEST_JOB_VCPUS, ...sizes.map(({ vcpus }) => vcpus));
  return Math.max(1, Math.min(wanted, sizes.length, Math.floor(maxVcpus / largest)));
}

/**
 * The most jobs of one Map. Each costs an execution about 13 of its 25,000 history events, and up to four times that
 * with retries. A load has up to four Maps.
 */
export const MOST_JOBS = { chunks: 150, loadParts: 60 } as const;

/** Deals work out to jobs: one item each, or as few more as keeps the jobs within `most`. */
export function groupIntoJobs<T>(items: readonly T[], most: number): T[][] {
  const each = Math.ceil(items.length / most);
  return Array.from({ length: Math.ceil(items.length / each) || 0 }, (_, job) =>
    items.slice(job * each, (job + 1) * each),
  );
}
