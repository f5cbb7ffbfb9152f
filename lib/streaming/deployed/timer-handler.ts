// What the Lambda that takes timers does.
import { groupBy } from '../../collections';
import { Pacer } from '../../online/pacer';
import { entityKey } from '../entity';
import type { EntityUpdate } from '../entity-update';
import { parseState } from '../state-text';
import { firesAtMs } from '../timers';
import { type BatchResponse, reportOn, streamInstance } from './instance';
import type { Budget, VersionProcessor } from './processor';
import type { Timer } from './queues';
import type { StreamingStack } from './streaming-stack';

export interface TimerMessage {
  messageId: string;
  body: string;
  attributes: { ApproximateReceiveCount: string };
}

interface Received {
  timer: Timer;
  messageId: string;
  isRetry: boolean;
}

/** Of the Lambda's minute. What the budget has no time for by then goes back to the queue. */
const WRITING_MS = 30_000;

/** This instance's share of the budget. */
let pacer: Pacer | undefined;

/** Of copies of one timer, a retry is the one to keep. */
const distinct = (all: readonly Received[]): Received[] =>
  groupBy(all, ({ timer }) => JSON.stringify([entityKey(timer.entity), timer.atMs, timer.isConfirmation])).map(
    (copies) => copies.find(({ isRetry }) => isRetry) ?? copies[0],
  );

/** Returns the ids of the messages to try again. */
async function fire(
  deployment: StreamingStack,
  live: VersionProcessor,
  all: Received[],
  budget: Budget,
): Promise<string[]> {
  const seam = await deployment.states.streamStart(live.version);
  if (!seam) return [];
  const nowMs = Date.now();
  const current = distinct(all.filter(({ timer }) => timer.seamMs === seam.atMs));
  const sendOn = current.filter(({ timer }) => firesAtMs(timer) > nowMs).map(({ timer }) => timer);
  const failed: string[] = [];
  let left = current.filter(({ timer }) => firesAtMs(timer) <= nowMs);
  // The oldest go first, so that the budget does not put the same ones off again.
  left.sort((a, b) => firesAtMs(a.timer) - firesAtMs(b.timer));
  // An entity has one turn at a time, so its further timers go in further rounds.
  while (left.length > 0) {
    const byEntity = groupBy(left, ({ timer }) => entityKey(timer.entity));
    const round = new Map<EntityUpdate, Received>();
    for (const [first] of byEntity)
      round.set({ values: first.timer.entity, timer: { ...first.timer, isRetry: first.isRetry } }, first);
    const outcomes = await live.process([...round.keys()], seam, Date.now(), budget);
    const lags = left.map(({ timer }) => (nowMs - firesAtMs(timer)) / 1000);
    reportOn(deployment, live, outcomes, { StreamTimerLag: Math.max(...lags) });
    for (const [turn, { timer, messageId, isRetry }] of round) {
      const isDeferred = outcomes.deferred.has(turn);
      // A new message would not be known for a retry.
      if (outcomes.failed.has(turn) || (isDeferred && isRetry)) failed.push(messageId);
      else if (isDeferred) sendOn.push(timer);
    }
    left = byEntity.flatMap((own) => own.slice(1));
  }
  await deployment.queues.setTimers(sendOn, Date.now());
  return failed;
}

export async function handleTimers(messages: readonly TimerMessage[]): Promise<BatchResponse> {
  const signal = AbortSignal.timeout(WRITING_MS);
  const { deployment, versions } = await streamInstance();
  pacer ??= new Pacer(Number(deployment.stream.instanceWritesPerSecond));
  const failed: string[] = [];
  const received: Received[] = [];
  for (const { messageId, body, attributes } of messages) {
    try {
      const isRetry = Number(attributes.ApproximateReceiveCount) > 1;
      received.push({ timer: parseState<Timer>(body, 'A timer'), messageId, isRetry });
    } catch {
      failed.push(messageId);
    }
  }
  for (const live of versions) {
    const own = received.filter(({ timer }) => timer.table === live.version.table);
    if (own.length > 0) failed.push(...(await fire(deployment, live, own, { pacer, signal })));
  }
  return { batchItemFailures: failed.map((itemIdentifier) => ({ itemIdentifier })) };
}
