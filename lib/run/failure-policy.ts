import { grouped } from '../collections';
import type { FailureCause, HindcastError } from '../errors';
import type { Failure } from '../lake/commits';
import { MOST_REFUSALS } from '../planning/capacity';
import { type Day, type DayRange, rangesOf } from '../planning/days';

/** Causes that a second try can get past. */
const WORTH_RETRYING: FailureCause[] = ['memory', 'throttling', 'conflict', 'lost-job'];

export const isWorthRetrying = ({ cause, reused }: Failure): boolean =>
  WORTH_RETRYING.includes(cause) || reused !== undefined;

/** Whether a job found no room, and is to wait for some after this many earlier refusals. */
export const waitsForRoom = (failure: Failure | undefined, refusals: number): boolean =>
  failure?.cause === 'quota' && refusals < MOST_REFUSALS;

/** A worker that was killed for its memory does not always get to say so. */
export const needsMoreMemory = (failure: Failure | undefined): boolean =>
  failure?.cause === 'memory' || failure?.cause === 'lost-job';

/** An error as the ledger keeps it. */
export const failureOf = ({ message, failure, log }: HindcastError): Failure => ({
  error: message,
  cause: failure,
  log,
});

/** Consecutive days that failed together, in order. */
export function failedRanges(failures: ReadonlyMap<Day, Failure>): [DayRange, Failure][] {
  const ranges = [...grouped(failures, ([, failure]) => failure)].flatMap(([failure, days]) =>
    rangesOf(days.map(([day]) => day)).map((range): [DayRange, Failure] => [range, failure]),
  );
  return ranges.sort(([a], [b]) => (a.start < b.start ? -1 : 1));
}
