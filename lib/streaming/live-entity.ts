// One entity's turn in a Lambda: its saved state and what has come for it, to its next state. Pure.
import { DAY_MS } from '../definitions/duration';
import { streamSettings } from '../definitions/streaming';
import type { Value } from '../reading/values';
import { Entity, type Output, type SavedEntity } from './entity';
import type { StreamEvent } from './inbox';
import type { GoldRow, Program } from './program';
import { STATE_FORMAT } from './state-text';

export interface LiveState {
  format: number;
  entity: SavedEntity;
  /** The latest row. It is sent again at each turn, since the one that made it may have died before sending it. */
  row?: GoldRow;
  /** By stream and shard, the last sequence number that has been counted. */
  positions: Record<string, string>;
  /** The pieces of silver that have been counted. */
  pieces?: string[];
  /** The one timer that counts. */
  timerMs?: number;
}

export interface Delivery {
  event: StreamEvent;
  shard: string;
  sequence: string;
}

export interface Turn {
  values: Value[];
  deliveries?: Delivery[];
  pieces?: { name: string; events: StreamEvent[] }[];
  timer?: { atMs: number; isRetry: boolean };
}

export interface Moment {
  wallMs: number;
  /** How far the stream has been read: behind `wallMs` while the Lambda catches up. */
  readMs: number;
  seam: { atMs: number; isWarm: boolean };
}

export interface TurnResult {
  state: LiveState;
  expiresMs: number;
  /** Whether the state may go, once its row is published. */
  isFinished: boolean;
  /** A timer to set. */
  timerMs?: number;
  duplicates: number;
  failures: string[];
}

/** SQS delays a message for at most this long. */
const LONGEST_TIMER_MS = 900_000;
/** Two writers can publish out of order, so a new row is looked at once more, unless another follows soon. */
const [CONFIRM_MS, SOON_MS] = [5_000, 60_000];
/** A timer this overdue is taken for lost. */
const LOST_MS = 120_000;
/** How far behind another source's shards may be, with a row still corrected for their events. */
const SLACK_MS = 3_600_000;

function receive(
  entity: Entity,
  state: LiveState,
  { deliveries = [], pieces = [] }: Turn,
  output: Output,
): { duplicates: number; isRepeat: boolean } {
  let [duplicates, isRepeat] = [0, false];
  for (const { event, shard, sequence } of deliveries) {
    const isSeen = BigInt(sequence) <= BigInt(state.positions[shard] ?? -1);
    if (!isSeen) state.positions[shard] = sequence;
    if (isSeen || !entity.inbox.add(event)) duplicates++;
    isRepeat ||= isSeen;
  }
  for (const { name, events } of pieces) {
    if (state.pieces?.includes(name)) isRepeat = true;
    else {
      state.pieces = [...(state.pieces ?? []), name];
      for (const event of events.sort((a, b) => a.timeMs - b.timeMs)) entity.fold(event, output);
    }
  }
  return { duplicates, isRepeat };
}

/** Undefined where the turn is a timer that another has replaced. `stored` is used up. */
export function takeTurn(
  program: Program,
  stored: LiveState | undefined,
  turn: Turn,
  { wallMs, readMs, seam }: Moment,
): TurnResult | undefined {
  const { timer } = turn;
  if (timer && (!stored || (stored.timerMs !== timer.atMs && !timer.isRetry))) return undefined;
  const { everyMs } = program.version;
  const { latenessMs } = streamSettings(program.version);
  const entity = new Entity(program, turn.values, stored?.entity);
  const state = stored ?? { format: STATE_FORMAT, entity: entity.save(), positions: {} };
  const [failures, rowBefore]: [string[], unknown] = [[], state.row];
  const output: Output = {
    row: (row) => {
      state.row = row;
    },
    failure: (reason, timeMs) => failures.push(`${reason} at ${new Date(timeMs).toISOString()}`),
  };

  // The ticks before the seam are a backfill's.
  if (everyMs && !stored) entity.skipTo(Math.min(seam.atMs, readMs - latenessMs));
  const { duplicates, isRepeat } = receive(entity, state, turn, output);
  entity.advance(readMs - latenessMs - 1, output);
  if (!everyMs && seam.isWarm && turn.deliveries) entity.skipTo(readMs - latenessMs - SLACK_MS);
  state.entity = entity.save();

  const dueMs = entity.dueMs + latenessMs + 1;
  const needsConfirming = state.row !== rowBefore && dueMs > wallMs + SOON_MS;
  const wakes = [
    dueMs,
    ...(needsConfirming ? [wallMs + CONFIRM_MS] : []),
    ...(state.row && !seam.isWarm ? [wallMs + SOON_MS] : []),
  ];
  const isIdle = !wakes.some(Number.isFinite);
  const wakeMs = Math.max(wallMs, Math.min(...wakes, wallMs + LONGEST_TIMER_MS));
  const { timerMs: armedMs } = state;
  const isArmed = !timer && armedMs !== undefined && armedMs <= wakeMs && armedMs > wallMs - LOST_MS && !isRepeat;
  if (!isArmed) state.timerMs = isIdle ? undefined : wakeMs;
  return {
    state,
    expiresMs: Math.max(entity.neededUntilMs, isIdle ? wallMs : wakeMs) + DAY_MS,
    // Without ticks, nothing happens when a window empties, so the state is left to expire.
    isFinished: timer !== undefined && isIdle && everyMs !== undefined && seam.isWarm,
    timerMs: isArmed ? undefined : state.timerMs,
    duplicates,
    failures,
  };
}
