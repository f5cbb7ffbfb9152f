import { grouped } from '../collections';
import type { HindcastError } from '../errors';
import type { Cause, Failure } from '../lake/commits';
import { CAPACITY_REFUSAL, MOST_REFUSALS } from '../planning/capacity';
import { type Day, type DayRange, rangesOf } from '../planning/days';

/** The first that matches decides. */
const SIGNS: [Cause, RegExp][] = [
  ['no-input', /^No file matches|PATH_NOT_FOUND|FileNotFoundException|NoSuchBucket/],
  ['check', /^A check failed/],
  ['quota', CAPACITY_REFUSAL],
  ['memory', /Memory ran out|OutOfMemory|exit ?code\W{0,3}(137|52)\b|exceed\w* .{0,20}memory/i],
  ['disk', /disk is full/],
  ['access', /Access ?(was )?Denied|AccessForbidden|not authorized|Forbidden/i],
  ['quota', /QuotaExceeded/i],
  ['throttling', /Throttl|SlowDown|TooManyRequests|Rate exceeded/i],
  ['conflict', /Found conflicting|CommitFailed|lost its lock/],
  ['timeout', /States\.Timeout|timed out|execution timeout/i],
  ['bad-rows', /A number outgrew its type/],
  ['lost-job', /ended without a result|ExecutorLostFailure|CHECKPOINT_RDD_BLOCK_ID_NOT_FOUND|FetchFailed/],
];

/** Causes that a second try can get past. */
const WORTH_RETRYING: Cause[] = ['memory', 'throttling', 'conflict', 'lost-job'];

export const isWorthRetrying = ({ cause, reused }: Failure): boolean =>
  WORTH_RETRYING.includes(cause) || reused !== undefined;

/** Whether a job found no room, and is to wait for some after this many earlier refusals. */
export const waitsForRoom = (failure: Failure | undefined, refusals: number): boolean =>
  failure?.cause === 'quota' && refusals < MOST_REFUSALS;

/** A worker that was killed for its memory does not always get to say so. */
export const needsMoreMemory = (failure: Failure | undefined): boolean =>
  failure?.cause === 'memory' || failure?.cause === 'lost-job';

/** An error as the ledger keeps it. */
export function failureOf({ kind, message, log }: HindcastError): Failure {
  // A message about a file quotes its values, which could look like any of the signs.
  const signs = kind === 'input' ? SIGNS.slice(0, 2) : SIGNS;
  const cause = signs.find(([, sign]) => sign.test(message))?.[0] ?? (kind === 'input' ? 'bad-rows' : 'unknown');
  return { error: message, cause, log };
}

/** Consecutive days that failed together, in order. */
export function failedRanges(failures: ReadonlyMap<Day, Failure>): [DayRange, Failure][] {
  const ranges = [...grouped(failures, ([, failure]) => failure)].flatMap(([failure, days]) =>
    rangesOf(days.map(([day]) => day)).map((range): [DayRange, Failure] => [range, failure]),
  );
  return ranges.sort(([a], [b]) => (a.start < b.start ? -1 : 1));
}
