import { ASSUMED_ROW_BYTES, DRIVER, EXECUTOR, type JobSize } from './sizing';

export type Architecture = 'ARM64' | 'X86_64';

/** EMR Serverless list prices in us-east-1, in dollars an hour. */
const PRICES = { ARM64: { vcpu: 0.042094, gb: 0.004628 }, X86_64: { vcpu: 0.052624, gb: 0.0057785 } } as const;
const DISK_GB_PRICE = 0.000111;
const FREE_DISK_GB = 20;

const START_SECONDS = 90;
/** Just under the slowest job measured on local Spark; see docs/performance.md. */
const ROWS_PER_VCPU_SECOND = 25_000;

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

const secondsOf = ({ rows, vcpus }: SizedJob): number =>
  START_SECONDS + rows / ROWS_PER_VCPU_SECOND / (vcpus - DRIVER.vcpus);

/** `alone` jobs run one after another, and `together` jobs `concurrency` at a time. */
export function estimateCost(
  alone: readonly SizedJob[],
  together: readonly SizedJob[],
  concurrency: number,
  architecture: Architecture,
): CostEstimate {
  const price = PRICES[architecture];
  const hours = (jobs: readonly SizedJob[], rate: (job: SizedJob) => number = () => 1): number =>
    jobs.reduce((sum, job) => sum + (secondsOf(job) / 3600) * rate(job), 0);
  const all = [...alone, ...together];
  const dollars = hours(
    all,
    (job) =>
      job.vcpus * price.vcpu +
      job.memoryGb * price.gb +
      job.executors * (EXECUTOR.diskGb - FREE_DISK_GB) * DISK_GB_PRICE,
  );
  return {
    dollars: Math.ceil(dollars * 100) / 100,
    vcpuHours: Math.ceil(hours(all, ({ vcpus }) => vcpus) * 100) / 100,
    minutes: Math.ceil((hours(alone) + hours(together) / concurrency) * 60),
    assumptions: [
      `EMR Serverless on ${architecture} at us-east-1 list prices: ` +
        `$${price.vcpu} a vCPU-hour and $${price.gb} a GB-hour.`,
      `A job takes ${START_SECONDS} s to start, then ${ROWS_PER_VCPU_SECOND} rows a second for each executor vCPU. ` +
        'Neither has been measured on AWS.',
      `Files not yet loaded hold a row in every ${ASSUMED_ROW_BYTES.plain} bytes ` +
        `(${ASSUMED_ROW_BYTES.packed} if gzip or Parquet), spread evenly over the days read.`,
      'Storage, requests, Feature Store writes and crawls of exports (about $0.15 each) are not counted.',
    ],
  };
}
