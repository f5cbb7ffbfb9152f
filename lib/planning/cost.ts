import { sumOf } from '../collections';
import { ASSUMED_ROW_BYTES, DRIVER, EXECUTOR, type JobSize } from './sizing';

export type Architecture = 'ARM64' | 'X86_64';

/** EMR Serverless list prices in us-east-1, in dollars an hour. */
const PRICES = { ARM64: { vcpu: 0.042094, gb: 0.004628 }, X86_64: { vcpu: 0.052624, gb: 0.0057785 } } as const;
const DISK_GB_PRICE = 0.000111;
const FREE_DISK_GB = 20;

const START_SECONDS = 90;
/** A little under those of local Spark; see docs/performance.md. */
const ROWS_PER_VCPU_SECOND = { load: 60_000, windows: 100_000 } as const;

export interface SizedJob extends JobSize {
  rows: number;
}

export interface CostEstimate {
  dollars: number;
  vcpuHours: number;
  /** From start to end, at the planned concurrency. */
  minutes: number;
  assumptions: string[];
}

/** Jobs that run `concurrency` at a time, once the round before has ended. */
export interface JobRound {
  work: keyof typeof ROWS_PER_VCPU_SECOND;
  jobs: readonly SizedJob[];
  concurrency: number;
}

export function hoursOf({ rows, vcpus }: SizedJob, work: JobRound['work']): number {
  return (START_SECONDS + rows / ROWS_PER_VCPU_SECOND[work] / (vcpus - DRIVER.vcpus)) / 3600;
}

export function estimateCost(rounds: readonly JobRound[], architecture: Architecture): CostEstimate {
  const price = PRICES[architecture];
  const total = (perHour: (job: SizedJob, round: JobRound) => number): number =>
    sumOf(rounds, (round) => sumOf(round.jobs, (job) => hoursOf(job, round.work) * perHour(job, round)));
  const diskPrice = (EXECUTOR.diskGb - FREE_DISK_GB) * DISK_GB_PRICE;
  const dollars = total((job) => job.vcpus * price.vcpu + job.memoryGb * price.gb + job.executors * diskPrice);
  return {
    dollars: Math.ceil(dollars * 100) / 100,
    vcpuHours: Math.ceil(total(({ vcpus }) => vcpus) * 100) / 100,
    minutes: Math.ceil(total((_, { concurrency }) => 60 / concurrency)),
    assumptions: [
      `EMR Serverless on ${architecture} at us-east-1 list prices: ` +
        `$${price.vcpu} a vCPU-hour and $${price.gb} a GB-hour.`,
      `A job takes ${START_SECONDS} s to start. Each executor vCPU then loads ${ROWS_PER_VCPU_SECOND.load} rows a ` +
        `second, or computes ${ROWS_PER_VCPU_SECOND.windows}. None of these has been measured on AWS.`,
      'Files are plain Parquet or JSON Lines. Others, and workers without DuckDB, take several times as long.',
      `Files not yet loaded hold a row in every ${ASSUMED_ROW_BYTES.plain} bytes ` +
        `(${ASSUMED_ROW_BYTES.packed} if gzip or Parquet), spread evenly over the days read.`,
      'Not counted: searching silver for ids, storage, requests, Feature Store writes and crawls (about $0.15 each).',
    ],
  };
}
