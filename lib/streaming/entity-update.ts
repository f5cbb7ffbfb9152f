// One update of an entity in a Lambda: from its saved state and what has come for it, to its next state. Pure.
import { lookupsOf } from '../definitions/model';
import { streamSettings } from '../definitions/streaming';
import type { Value } from '../types/value';
import { Entity, type RowSink, type SavedEntity } from './entity';
import type { StreamEvent } from './event';
import { type GoldRow, isKeptForGood, type Program } from './program';
import { STATE_FORMAT } from './state-text';
import { confirmation, endOfTimers, offsetMs, postponed, type Timer } from './timers';

/** What a DynamoDB item holds, so these keys are a stored format. */
export interface EntityState {
  format: number;
  entity: SavedEntity;
  /** Each update sends it again, since the one that made it may have died before sending it. See `latestRow`. */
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

export interface ShardEvent {
  event: StreamEvent;
  shard: string;
  sequence: string;
}

/** What has come for one entity: events from the stream, pieces of its history, or a timer. */
export interface EntityUpdate {
  values: Value[];
  deliveries?: ShardEvent[];
  pieces?: { name: string; events: StreamEvent[] }[];
  timer?: Timer & { isRetry: boolean };
}

export interface UpdateContext {
  wallMs: number;
  /** How far the stream has been read: behind `wallMs` while the Lambda catches up. */
  readMs: number;
  streamStart: { atMs: number; isWarm: boolean };
}

export interface UpdateResult {
  state: EntityState;
  /** Absent where the state is kept for good. */
  expiresMs?: number;
  /** What becomes of the stored state. It is removed once its row is published. */
  storing: 'write' | 'keep' | 'remove';
  timers: Timer[];
  duplicates: number;
  failures: string[];
}

/** An update within this time publishes the latest row again, so that it needs no confirmation. */
const SOON_MS = 60_000;
/** How far behind another source's shards may be, with a row still corrected for their events. */
const SLACK_MS = 3_600_000;

function receive(
  entity: Entity,
  state: EntityState,
  { deliveries = [], pieces = [] }: EntityUpdate,
  sink: RowSink,
): { duplicates: number; isRepeat: boolean } {
  let duplicates = 0;
  let isRepeat = false;
  // One record can hold several events, which share its sequence number.
  const counted = { ...state.positions };
  for (const { event, shard, sequence } of deliveries) {
    const isSeen = BigInt(sequence) <= BigInt(counted[shard] ?? -1);
    if (!isSeen) state.positions[shard] = sequence;
    const isNew = !isSeen && entity.buffer.add(event);
    if (!isNew) duplicates++;
    isRepeat ||= isSeen;
  }
  for (const { name, events } of pieces) {
    if (state.pieces?.includes(name)) {
      isRepeat = true;
      continue;
    }
    state.pieces = [...(state.pieces ?? []), name];
    events.sort((a, b) => a.timeMs - b.timeMs);
    for (const event of events) entity.fold(event, sink);
  }
  return { duplicates, isRepeat };
}

/**
 * Without ticks, the rows of the last events are not saved: they follow from the state and the time. `state` cannot be
 * used afterwards.
 */
export function latestRow(program: Program, state: EntityState, nowMs: number): GoldRow | undefined {
  let { row } = state;
  if (program.version.everyMs) return row;
  const sink: RowSink = {
    row: (next) => {
      row = next;
    },
    failure: () => {},
  };
  const watermarkMs = nowMs - streamSettings(program.version).latenessMs - 1;
  new Entity(program, state.entity.values, state.entity).advance(watermarkMs, sink);
  return row;
}

/** The own values of each row that an update of this state can give. */
export function possibleRows({ version }: Program, state: EntityState | undefined, update: EntityUpdate): Value[][] {
  if (version.everyMs) return [update.values];
  const { waiting = [], latest } = state?.entity ?? {};
  const events = [...waiting, ...(latest ? [latest] : []), ...(update.deliveries ?? []).map(({ event }) => event)];
  return events.filter(({ source }) => source === 0).map(({ values }) => values);
}

const unchanged = (state: EntityState, timers: Timer[]): UpdateResult => ({
  state,
  storing: 'keep',
  timers,
  duplicates: 0,
  failures: [],
});

/** It sets no timer. Without ticks, nothing happens when a window empties, so the state is left to expire. */
function confirm(program: Program, stored: EntityState, { wallMs }: UpdateContext): UpdateResult {
  const isFinished = program.version.everyMs !== undefined && stored.timerMs === undefined && !isKeptForGood(program);
  const state = { ...stored, row: latestRow(program, stored, wallMs) };
  return { ...unchanged(state, []), storing: isFinished ? 'remove' : 'keep' };
}

/** When the entity next needs an update; infinity where that takes another event. */
function nextTimerMs(
  program: Program,
  entity: Entity,
  state: EntityState,
  { wallMs, streamStart }: UpdateContext,
): number {
  const { version } = program;
  const dueMs = entity.dueMs + streamSettings(version).latenessMs + 1 + offsetMs(version, entity.values);
  const publishMs = state.row && !streamStart.isWarm ? wallMs + SOON_MS : Number.POSITIVE_INFINITY;
  return Math.max(wallMs, Math.min(dueMs, publishMs));
}

function advanceState(
  program: Program,
  stored: EntityState | undefined,
  update: EntityUpdate,
  context: UpdateContext,
): UpdateResult {
  const { wallMs, readMs, streamStart } = context;
  const { timer } = update;
  const hasTicks = program.version.everyMs !== undefined;
  const { latenessMs } = streamSettings(program.version);
  const entity = new Entity(program, update.values, stored?.entity);
  const state: EntityState = stored ?? { format: STATE_FORMAT, entity: entity.save(), positions: {} };
  const rowBefore = state.row;
  const failures: string[] = [];
  const sink: RowSink = {
    row: (row) => {
      state.row = row;
    },
    failure: (reason, timeMs) => failures.push(`${reason} at ${new Date(timeMs).toISOString()}`),
  };

  // The ticks before the stream start are a backfill's.
  if (hasTicks && !stored) entity.skipTo(Math.min(streamStart.atMs, readMs - latenessMs));
  const { duplicates, isRepeat } = receive(entity, state, update, sink);
  const hasLookups = lookupsOf(program.version).length > 0;
  // Until the stream is warm its dimensions lack rows, and nothing would tell an entity when they have come.
  if (streamStart.isWarm || !hasLookups) entity.advance(readMs - latenessMs - 1, sink);
  if (!hasTicks && streamStart.isWarm && update.deliveries) entity.skipTo(readMs - latenessMs - SLACK_MS);
  if (update.pieces) entity.settleLifetimes(streamStart.atMs - latenessMs - SLACK_MS);
  state.entity = entity.save();
  state.heardMs = timer ? (state.heardMs ?? wallMs) : wallMs;

  const lastTimerMs = endOfTimers(program, state.heardMs);
  const expiresMs = isKeptForGood(program) ? undefined : lastTimerMs;
  const timerMs = nextTimerMs(program, entity, state, context);
  const isIdle = timerMs > lastTimerMs;
  if (isIdle && Number.isFinite(timerMs)) {
    failures.unshift('its timer was stopped, since it would outlast the windows of its last event');
  }

  // Only a timer that always writes is sure to meet this update's write. One whose time has passed may be lost.
  const { timerMs: armedMs = 0 } = state;
  const isArmed = hasTicks && !timer && !isRepeat && armedMs > wallMs && armedMs <= timerMs;
  if (!isArmed) state.timerMs = isIdle ? undefined : timerMs;
  const timers: Timer[] = isArmed || isIdle ? [] : [{ atMs: timerMs }];
  const isLastTick = hasTicks && timer !== undefined && isIdle;
  if (isLastTick || (state.row !== rowBefore && timerMs > wallMs + SOON_MS)) timers.push(confirmation(wallMs));

  // A dimension forgets the states that an old row would need.
  const isDerivable = !hasTicks && !hasLookups && timer !== undefined && isIdle && failures.length === 0;
  return { state, expiresMs, storing: isDerivable ? 'keep' : 'write', timers, duplicates, failures };
}

/** Undefined where the update is a timer that another has replaced. `stored` cannot be used afterwards. */
export function applyUpdate(
  program: Program,
  stored: EntityState | undefined,
  update: EntityUpdate,
  context: UpdateContext,
): UpdateResult | undefined {
  const { timer } = update;
  if (!timer) return advanceState(program, stored, update, context);
  if (!stored) return undefined;
  if (timer.isConfirmation) return confirm(program, stored, context);
  // A timer that is tried again may have died between its write and setting the next one.
  if (stored.timerMs !== timer.atMs && !timer.isRetry) return undefined;
  if (context.streamStart.isWarm) return advanceState(program, stored, update, context);
  return unchanged(stored, [postponed(stored.timerMs ?? timer.atMs, context.streamStart.atMs, context.wallMs)]);
}
