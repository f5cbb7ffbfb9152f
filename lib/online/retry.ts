import { setTimeout as sleep } from 'node:timers/promises';
import { HindcastError } from '../errors';
import type { Outcome } from '../workspace/online-store';

export interface RetryPolicy {
  attempts: number;
  firstDelayMs: number;
  longestDelayMs: number;
  /** Whether an item that fails by its own fault to the end counts as invalid, in place of stopping all. */
  setsAside?: boolean;
}

/** About a minute of trying in all. */
const PATIENT: RetryPolicy = { attempts: 20, firstDelayMs: 20, longestDelayMs: 10_000, setsAside: true };

/** Full jitter: anywhere from nothing to a ceiling that doubles with each attempt. */
export const backoffMs = ({ firstDelayMs, longestDelayMs }: RetryPolicy, attempt: number, random: number): number =>
  random * Math.min(longestDelayMs, firstDelayMs * 2 ** (attempt - 1));

export type FinalOutcome<T> =
  Exclude<Outcome<T>, { state: 'throttled' | 'failed' | 'invalid' }> | { state: 'invalid'; reason: string };

/** Sends items in batches until each is done or invalid. Only the others are sent again, packed into new batches. */
export async function sendWithRetries<Item, T>(
  items: readonly Item[],
  batchSize: number,
  send: (batch: Item[]) => Promise<Outcome<T>[]>,
  policy: RetryPolicy = PATIENT,
  signal?: AbortSignal,
): Promise<FinalOutcome<T>[]> {
  const settled = new Array<FinalOutcome<T>>(items.length);
  let open = items.map((item, index) => ({ item, index, reason: '', isOwnFault: false }));
  for (let attempt = 1; open.length > 0; attempt++) {
    if (attempt > policy.attempts) {
      const stuck = open.find(({ isOwnFault }) => !(isOwnFault && policy.setsAside));
      if (stuck) {
        const message = `The online store still refused after ${policy.attempts} attempts: ${stuck.reason}`;
        throw new HindcastError('engine', message, { quotes: stuck.reason });
      }
      for (const { index, reason } of open) settled[index] = { state: 'invalid', reason };
      break;
    }
    if (attempt > 1) await sleep(backoffMs(policy, attempt - 1, Math.random()), undefined, { signal });
    const batches = Array.from({ length: Math.ceil(open.length / batchSize) }, (_, n) =>
      open.slice(n * batchSize, (n + 1) * batchSize),
    );
    const outcomes = (await Promise.all(batches.map((batch) => send(batch.map(({ item }) => item))))).flat();
    open = open.filter((entry, at) => {
      const outcome: Outcome<T> = outcomes[at] ?? { state: 'failed', reason: 'no answer' };
      if (outcome.state === 'done' || outcome.state === 'invalid') settled[entry.index] = outcome as FinalOutcome<T>;
      else Object.assign(entry, { reason: outcome.reason, isOwnFault: outcome.isOwnFault === true });
      return settled[entry.index] === undefined;
    });
  }
  return settled;
}
