// What is tried again, and how. Both drivers ask here, for a load, a chunk and the rows of a delivery alike.
import { grouped } from '../collections';
import type { FailureCause, HindcastError } from '../errors';
import type { Failure } from '../lake/commits';
import { MOST_REFUSALS } from '../planning/capacity';
import { type Day, type DayRange, rangesOf } from '../planning/days';

export interface Retry {
  /** The state machine then asks for larger workers. In one process, a chunk is cut in two. */
  moreMemory?: 'required' | 'preferred';
  /** Does without the gold that the failed try read only to save work. */
  skipsReuse?: boolean;
  /** The job found no room on EMR. It waits for some, and this does not count as a try. */
  waitsForRoom?: boolean;
}

export interface Tries {
  /** How often the work has failed, refusals apart. */
  failed: number;
  /** How often it has found no room before. Left out where the engine waits for room by itself. */
  refusals?: number;
}

const MOST_TRIES = 2;

/** The causes that a second try can get past. */
const RETRIES: Partial<Record<FailureCause, Retry>> = {
  memory: { moreMemory: 'required' },
  // A worker that was killed for its memory does not always get to say so.
  'lost-job': { moreMemory: 'preferred' },
  throttling: {},
  conflict: {},
};

/** How failed work is to be tried again, if at all. */
export function retryOf(failure: Failure, { failed, refusals = MOST_REFUSALS }: Tries): Retry | undefined {
  if (failure.cause === 'quota' && refusals < MOST_REFUSALS) return { waitsForRoom: true };
  if (failed >= MOST_TRIES) return undefined;
  return failure.reused ? { skipsReuse: true } : RETRIES[failure.cause];
}

/**
 * An error as the ledger keeps it. `reused` is gold that the work could have done without. A file that is lost or
 * damaged fails a job in many ways, so that table is blamed for any failure with no other explanation.
 */
export function failureOf({ message, failure: cause, log }: HindcastError, reused?: Failure['reused']): Failure {
  const isUnexplained = cause === 'unknown' || cause === 'no-input';
  return { error: message, cause, log, ...(reused && isUnexplained && { reused }) };
}

/** Of the job that finds a delivery's rows. Leaving out what was sent before has a price, so it takes a lost file. */
export function deliveryFailureOf(error: HindcastError, reused: Failure['reused']): Failure {
  return failureOf(error, error.isLostFile ? reused : undefined);
}

/** Consecutive days that failed together, in order. */
export function failedRanges(failures: ReadonlyMap<Day, Failure>): [DayRange, Failure][] {
  const ranges: [DayRange, Failure][] = [];
  for (const [failure, entries] of grouped(failures, ([, own]) => own)) {
    const days = entries.map(([day]) => day);
    for (const range of rangesOf(days)) ranges.push([range, failure]);
  }
  return ranges.sort(([a], [b]) => (a.start < b.start ? -1 : 1));
}
