// How runs share an EMR Serverless application's vCPUs. EMR's own queue counts jobs, whatever their sizes.

export interface Reservation {
  /** An execution's ARN, or the name of a job that the command line started. */
  id: string;
  vcpus: number;
  /** The command line's own lapse unless it renews them. An execution's last as long as it runs. */
  expiresAtMs?: number;
}

/** First come, first served, so that small jobs cannot keep a large one waiting for ever. */
export function isAdmitted(queue: readonly Reservation[], id: string, maxVcpus: number): boolean {
  const place = queue.findIndex((each) => each.id === id);
  const vcpus = queue.slice(0, place + 1).reduce((sum, each) => sum + each.vcpus, 0);
  return place === 0 || (place > 0 && vcpus <= maxVcpus);
}

/** The most that these jobs hold when `concurrency` of them run at once. */
export function peakVcpus(jobs: readonly { vcpus: number }[], concurrency: number): number {
  const largestFirst = jobs.map(({ vcpus }) => vcpus).sort((a, b) => b - a);
  return largestFirst.slice(0, concurrency).reduce((a, b) => a + b, 0);
}

export const QUEUE_TIMEOUT_MINUTES = 720;

/** A job that is refused this often with the application to itself does not fit the account's quota. */
export const MOST_REFUSALS = 4;
