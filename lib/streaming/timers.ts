// When an entity's timers fire. Each sets the next, and they end for three reasons: a confirmation sets none, a timer
// that waits for a warm start ends when its state expires, and no other is set past `endOfTimers`.
import { createHash } from 'node:crypto';
import type { Version } from '../definitions/model';
import { streamSettings } from '../definitions/streaming';
import { DAY_MS } from '../types/duration';
import type { Value } from '../types/value';
import { entityKey } from './entity';
import type { Program } from './program';

/** Timers travel as SQS messages, so these keys are a stored format. */
export interface Timer {
  /** A timer counts while its entity's state has this time. */
  atMs: number;
  /** Set where it has been put off. */
  laterMs?: number;
  /** Set where it only publishes the latest row again. */
  isConfirmation?: boolean;
}

/** SQS delays a message for at most this long. */
const LONGEST_DELAY_MS = 900_000;
const CONFIRM_MS = 5_000;
const MOST_OFFSET_MS = 30_000;
/** A warm start is looked for every minute for this long, and then as seldom as SQS allows. */
const USUAL_WARM_START_MS = 1_800_000;
const LOOK_AGAIN_MS = 60_000;

export const firesAtMs = ({ atMs, laterMs }: Timer): number => laterMs ?? atMs;

/** A longer wait takes several messages. They are counted back from its end, so that duplicates meet again. */
export function delaySeconds(timer: Timer, nowMs: number): number {
  const leftMs = Math.max(0, firesAtMs(timer) - nowMs);
  if (leftMs <= LONGEST_DELAY_MS) return Math.ceil(leftMs / 1000);
  const remainderMs = leftMs % LONGEST_DELAY_MS;
  return Math.ceil((remainderMs === 0 ? LONGEST_DELAY_MS : remainderMs) / 1000);
}

/** How long after a tick an entity's timer fires, so that those of one tick do not come at once. */
export function offsetMs({ everyMs }: Version, entity: readonly Value[]): number {
  if (!everyMs) return 0;
  const share = createHash('sha256').update(entityKey(entity)).digest().readUInt32BE() / 2 ** 32;
  return Math.floor(share * Math.min(everyMs / 4, MOST_OFFSET_MS));
}

/** Two writers can publish out of order, so a new row is looked at once more. */
export const confirmation = (nowMs: number): Timer => ({ atMs: nowMs + CONFIRM_MS, isConfirmation: true });

/** The same timer, put off while the warm start with this stream start goes on. */
export function postponed(atMs: number, streamStartMs: number, nowMs: number): Timer {
  const stepMs = nowMs - streamStartMs < USUAL_WARM_START_MS ? LOOK_AGAIN_MS : LONGEST_DELAY_MS;
  const steps = Math.floor((nowMs - atMs) / stepMs) + 1;
  return { atMs, laterMs: atMs + steps * stepMs };
}

/** A day after an event that arrived at `lastArrivalMs` can set its last timer. */
export function endOfTimers({ version, windows }: Program, lastArrivalMs: number): number {
  const { latenessMs, clockSkewMs, idMemoryMs } = streamSettings(version);
  const sliding = windows.filter(({ isLifetime }) => !isLifetime);
  const reachMs = Math.max(idMemoryMs, ...sliding.map(({ lengthMs, delayMs }) => lengthMs + delayMs));
  return lastArrivalMs + clockSkewMs + reachMs + 2 * (version.everyMs ?? 0) + latenessMs + DAY_MS;
}
