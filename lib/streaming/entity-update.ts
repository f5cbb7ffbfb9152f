// One entity's turn in a Lambda: its saved state and what has come for it, to its next state. Pure.
import { streamSettings } from '../definitions/streaming';
import type { Value } from '../types/value';
import { Entity, type Output, type SavedEntity } from './entity';
import type { GoldRow, Program } from './program';
import type { StreamEvent } from './reorder-buffer';
import { STATE_FORMAT } from './state-text';
import { confirmation, endOfTimers, offsetMs, postponed, type Wake } from './timers';

export interface EntityState {
  format: number;
  entity: SavedEntity;
  /** It is sent again at each turn, since the one that made it may have died before sending it. See `latestRow`. */
  row?: GoldRow;
  /** By stream and shard, the last sequence number that has been counted. */
  positions: Record<string, string>;
  /** The pieces of silver that have been counted. */
  pieces?: string[];
  /** The one timer that counts. */
  timerMs?: number;
  /** When it last got an event. */
  heardMs?: number;
}

export interface Delivery {
  event: StreamEvent;
  shard: string;
  sequence: string;
}

export interface EntityUpdate {
  values: Value[];
  deliveries?: Delivery[];
  pieces?: { name: string; events: StreamEvent[] }[];
  timer?: Wake & { isRetry: boolean };
}

export interface UpdateContext {
  wallMs: number;
  /** How far the stream has been read: behind `wallMs` while the Lambda catches up. */
  readMs: number;
  seam: { atMs: number; isWarm: boolean };
}

export interface UpdateResult {
  state: EntityState;
  expiresMs: number;
  /** What becomes of the stored state. It is removed once its row is published. */
  storing: 'write' | 'keep' | 'remove';
  timers: Wake[];
  duplicates: number;
  failures: string[];
}

/** A turn within this time publishes the latest row again, so that it needs no confirmation. */
const SOON_MS = 60_000;
/** How far behind another source's shards may be, with a row still corrected for their events. */
const SLACK_MS = 3_600_000;

function receive(
  entity: Entity,
  state: EntityState,
  { deliveries = [], pieces = [] }: EntityUpdate,
  output: Output,
): { duplicates: number; isRepeat: boolean } {
  let duplicates = 0;
  let isRepeat = false;
  // One record can hold several events, which share its sequence number.
  const counted = { ...state.positions };
  for (const { event, shard, sequence } of deliveries) {
    const isSeen = BigInt(sequence) <= BigInt(counted[shard] ?? -1);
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

/** Without ticks, the rows of the last events are not saved: they follow from the state and the time. Uses `state` up. */
export function latestRow(program: Program, state: EntityState, nowMs: number): GoldRow | undefined {
  let { row } = state;
  if (program.version.everyMs) return row;
  const output: Output = {
    row: (next) => {
      row = next;
    },
    failure: () => {},
  };
  const sealedMs = nowMs - streamSettings(program.version).latenessMs - 1;
  new Entity(program, state.entity.values, state.entity).advance(sealedMs, output);
  return row;
}

const unchanged = (state: EntityState, timers: Wake[]): UpdateResult => ({
  state,
  expiresMs: 0,
  storing: 'keep',
  timers,
  duplicates: 0,
  failures: [],
});

/** It sets no timer. Without ticks, nothing happens when a window empties, so the state is left to expire. */
function confirm(program: Program, stored: EntityState, { wallMs }: UpdateContext): UpdateResult {
  const isFinished = program.version.everyMs !== undefined && stored.timerMs === undefined;
  const state = { ...stored, row: latestRow(program, stored, wallMs) };
  return { ...unchanged(state, []), storing: isFinished ? 'remove' : 'keep' };
}

/** When the entity next needs a turn; infinity where that takes another event. */
function nextWakeMs(program: Program, entity: Entity, state: EntityState, { wallMs, seam }: UpdateContext): number {
  const { version } = program;
  const dueMs = entity.dueMs + streamSettings(version).latenessMs + 1 + offsetMs(version, entity.values);
  const owedMs = state.row && !seam.isWarm ? wallMs + SOON_MS : Number.POSITIVE_INFINITY;
  return Math.max(wallMs, Math.min(dueMs, owedMs));
}

function moveOn(
  program: Program,
  stored: EntityState | undefined,
  turn: EntityUpdate,
  moment: UpdateContext,
): UpdateResult {
  const { wallMs, readMs, seam } = moment;
  const { timer } = turn;
  const hasTicks = program.version.everyMs !== undefined;
  const { latenessMs } = streamSettings(program.version);
  const entity = new Entity(program, turn.values, stored?.entity);
  const state: EntityState = stored ?? { format: STATE_FORMAT, entity: entity.save(), positions: {} };
  const rowBefore = state.row;
  const failures: string[] = [];
  const output: Output = {
    row: (row) => {
      state.row = row;
    },
    failure: (reason, timeMs) => failures.push(`${reason} at ${new Date(timeMs).toISOString()}`),
  };

  // The ticks before the seam are a backfill's.
  if (hasTicks && !stored) entity.skipTo(Math.min(seam.atMs, readMs - latenessMs));
  const { duplicates, isRepeat } = receive(entity, state, turn, output);
  entity.advance(readMs - latenessMs - 1, output);
  if (!hasTicks && seam.isWarm && turn.deliveries) entity.skipTo(readMs - latenessMs - SLACK_MS);
  state.entity = entity.save();
  state.heardMs = timer ? (state.heardMs ?? wallMs) : wallMs;

  const expiresMs = endOfTimers(program, state.heardMs);
  const wakeMs = nextWakeMs(program, entity, state, moment);
  const isIdle = wakeMs > expiresMs;
  if (isIdle && Number.isFinite(wakeMs))
    failures.unshift('its timer was stopped, since it would outlast the windows of its last event');

  // Only a timer that always writes is sure to meet this turn's write. One whose time has passed may be lost.
  const { timerMs: armedMs = 0 } = state;
  const isArmed = hasTicks && !timer && !isRepeat && armedMs > wallMs && armedMs <= wakeMs;
  if (!isArmed) state.timerMs = isIdle ? undefined : wakeMs;
  const timers: Wake[] = isArmed || isIdle ? [] : [{ atMs: wakeMs }];
  const isLastTick = hasTicks && timer !== undefined && isIdle;
  if (isLastTick || (state.row !== rowBefore && wakeMs > wallMs + SOON_MS)) timers.push(confirmation(wallMs));

  const isDerivable = !hasTicks && timer !== undefined && isIdle && failures.length === 0;
  return { state, expiresMs, storing: isDerivable ? 'keep' : 'write', timers, duplicates, failures };
}

/** Undefined where the turn is a timer that another has replaced. `stored` is used up. */
export function applyUpdate(
  program: Program,
  stored: EntityState | undefined,
  turn: EntityUpdate,
  moment: UpdateContext,
): UpdateResult | undefined {
  const { timer } = turn;
  if (!timer) return moveOn(program, stored, turn, moment);
  if (!stored) return undefined;
  if (timer.isConfirmation) return confirm(program, stored, moment);
  // A timer that is tried again may have died between its write and setting the next one.
  if (stored.timerMs !== timer.atMs && !timer.isRetry) return undefined;
  if (moment.seam.isWarm) return moveOn(program, stored, turn, moment);
  return unchanged(stored, [postponed(stored.timerMs ?? timer.atMs, moment.seam.atMs, moment.wallMs)]);
}
