// What the Lambda that takes timers does.
import { groupBy } from '../../collections';
import { Pacer } from '../../online/pacer';
import { entityKey } from '../entity';
import type { EntityUpdate } from '../entity-update';
import { firesAtMs } from '../timers';
import { type BatchResponse, batchResponse, reportOn, streamInstance } from './instance';
import type { VersionProcessor, WriteBudget } from './processor';
import { type EntityTimer, parseTimer } from './queues';
import type { StreamingStack } from './streaming-stack';

export interface TimerMessage {
  messageId: string;
  body: string;
  attributes: { ApproximateReceiveCount: string };
}

interface ReceivedTimer {
  timer: EntityTimer;
  messageId: string;
  isRetry: boolean;
}

/** Of the Lambda's minute. What the budget has no time for by then goes back to the queue. */
const WRITING_MS = 30_000;

/** This instance's share of the budget. */
let pacer: Pacer | undefined;

/** Of copies of one timer, a retry is the one to keep. */
function withoutCopies(received: readonly ReceivedTimer[]): ReceivedTimer[] {
  const keyOf = ({ timer }: ReceivedTimer): string =>
    JSON.stringify([entityKey(timer.entity), timer.atMs, timer.isConfirmation]);
  return groupBy(received, keyOf).map((copies) => copies.find(({ isRetry }) => isRetry) ?? copies[0]);
}

const updateOf = ({ timer, isRetry }: ReceivedTimer): EntityUpdate => ({
  values: timer.entity,
  timer: { ...timer, isRetry },
});

/** Returns the ids of the messages to try again. */
async function fire(
  deployment: StreamingStack,
  processor: VersionProcessor,
  received: readonly ReceivedTimer[],
  budget: WriteBudget,
): Promise<string[]> {
  const streamStart = await deployment.states.streamStart(processor.version);
  if (!streamStart) return [];
  const nowMs = Date.now();
  const current = withoutCopies(received.filter(({ timer }) => timer.streamStartMs === streamStart.atMs));
  const requeued = current.map(({ timer }) => timer).filter((timer) => firesAtMs(timer) > nowMs);
  const failed: string[] = [];
  let due = current.filter(({ timer }) => firesAtMs(timer) <= nowMs);
  // The oldest go first, so that the budget does not put the same ones off again.
  due.sort((a, b) => firesAtMs(a.timer) - firesAtMs(b.timer));
  // An entity has one update at a time, so its further timers go in further rounds.
  while (due.length > 0) {
    const byEntity = groupBy(due, ({ timer }) => entityKey(timer.entity));
    const round = new Map(byEntity.map(([first]) => [updateOf(first), first]));
    const batch = await processor.process([...round.keys()], streamStart, Date.now(), budget);
    const lagSeconds = due.map(({ timer }) => (nowMs - firesAtMs(timer)) / 1000);
    reportOn(deployment, processor, batch, { StreamTimerLag: Math.max(...lagSeconds) });
    for (const [update, { timer, messageId, isRetry }] of round) {
      const isDeferred = batch.deferred.has(update);
      // A new message would not be known for a retry.
      if (batch.failed.has(update) || (isDeferred && isRetry)) failed.push(messageId);
      else if (isDeferred) requeued.push(timer);
    }
    due = byEntity.flatMap((own) => own.slice(1));
  }
  await deployment.queues.setTimers(requeued, Date.now());
  return failed;
}

export async function handleTimers(messages: readonly TimerMessage[]): Promise<BatchResponse> {
  const signal = AbortSignal.timeout(WRITING_MS);
  const { deployment, processors } = await streamInstance();
  pacer ??= new Pacer(Number(deployment.stream.instanceWritesPerSecond));
  const failed: string[] = [];
  const received: ReceivedTimer[] = [];
  for (const { messageId, body, attributes } of messages) {
    try {
      const isRetry = Number(attributes.ApproximateReceiveCount) > 1;
      received.push({ timer: parseTimer(body), messageId, isRetry });
    } catch {
      failed.push(messageId);
    }
  }
  for (const processor of processors) {
    const own = received.filter(({ timer }) => timer.table === processor.version.table);
    if (own.length > 0) failed.push(...(await fire(deployment, processor, own, { pacer, signal })));
  }
  return batchResponse(failed);
}
