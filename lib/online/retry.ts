import { setTimeout as sleep } from 'node:timers/promises';
import { HindcastError } from '../errors';
import type { StoreOutcome } from '../workspace/online-store';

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
  Exclude<StoreOutcome<T>, { state: 'throttled' | 'failed' | 'invalid' }> | { state: 'invalid'; reason: string };

/** An item that has no final outcome yet, and why its last try failed. */
interface OpenItem<Item> {
  item: Item;
  index: number;
  reason: string;
  isOwnFault: boolean;
}

function inBatches<Item>(open: readonly OpenItem<Item>[], size: number): Item[][] {
  const items = open.map(({ item }) => item);
  const batches: Item[][] = [];
  for (let at = 0; at < items.length; at += size) batches.push(items.slice(at, at + size));
  return batches;
}

/** Sends items in batches until each is done or invalid. Only the others are sent again, packed into new batches. */
export async function sendWithRetries<Item, T>(
  items: readonly Item[],
  batchSize: number,
  send: (batch: Item[]) => Promise<StoreOutcome<T>[]>,
  policy: RetryPolicy = PATIENT,
  signal?: AbortSignal,
): Promise<FinalOutcome<T>[]> {
  const final = new Array<FinalOutcome<T>>(items.length);
  let open = items.map((item, index): OpenItem<Item> => ({ item, index, reason: '', isOwnFault: false }));
  for (let attempt = 1; attempt <= policy.attempts && open.length > 0; attempt++) {
    if (attempt > 1) await sleep(backoffMs(policy, attempt - 1, Math.random()), undefined, { signal });
    const answers = await Promise.all(inBatches(open, batchSize).map((batch) => send(batch)));
    const outcomes = answers.flat();
    const stillOpen: OpenItem<Item>[] = [];
    for (const [at, entry] of open.entries()) {
      const outcome: StoreOutcome<T> = outcomes[at] ?? { state: 'failed', reason: 'no answer' };
      if (outcome.state === 'done' || outcome.state === 'invalid') final[entry.index] = outcome as FinalOutcome<T>;
      else stillOpen.push({ ...entry, reason: outcome.reason, isOwnFault: outcome.isOwnFault === true });
    }
    open = stillOpen;
  }

  const stuck = open.find(({ isOwnFault }) => !(isOwnFault && policy.setsAside));
  if (stuck) {
    const message = `The online store still refused after ${policy.attempts} attempts: ${stuck.reason}`;
    throw new HindcastError('engine', message, { quotes: stuck.reason });
  }
  for (const { index, reason } of open) final[index] = { state: 'invalid', reason };
  return final;
}
