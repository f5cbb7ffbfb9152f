import Heap from 'mnemonist/heap';
import { lookupsOf, type Version } from '../definitions/model';
import { type StreamSettings, streamSettings } from '../definitions/streaming';
import type { Value } from '../types/value';
import { EventClock, type SavedClock } from './clock';
import type { KeyStates } from './dimension-store';
import { Entity, entityKey, entityValues, eventOf, type RowSink, type SavedEntity } from './entity';
import type { Origin, StreamEvent } from './event';
import { compileProgram, type Program } from './program';
import { STATE_FORMAT } from './state-text';

export type EventOutcome = 'counted' | 'duplicate' | 'late' | 'future' | 'noEntity';

/** These keys are a stored format. */
export interface SavedStream extends SavedClock {
  format: number;
  fingerprint: string;
  /** Rows up to here have been given. */
  sealedMs?: number;
  entities: SavedEntity[];
  dimensions?: KeyStates[];
}

/** The time up to which a saved stream has given its rows; undefined where it has given none. */
export const emittedUntilOf = (saved: SavedStream | undefined): number | undefined => saved?.sealedMs;

interface TrackedEntity {
  key: string;
  entity: Entity;
  timerMs: number;
}

/** Turns events into a version's gold rows, in order of time. It reads no clock and does no I/O. */
export class StreamAggregator {
  readonly program: Program;
  private readonly settings: StreamSettings;
  private readonly clock: EventClock;
  private readonly entities = new Map<string, TrackedEntity>();
  /** An entry whose time is no longer its entity's is passed over. */
  private readonly timers = new Heap<[number, TrackedEntity]>((a, b) => a[0] - b[0]);
  private emittedMs: number;

  constructor(
    version: Version,
    private readonly sink: RowSink,
    saved?: SavedStream,
  ) {
    this.program = compileProgram(version);
    this.settings = streamSettings(version);
    this.clock = new EventClock(this.settings.clockSkewMs, { nowMs: saved?.nowMs, doubtedMs: saved?.doubtedMs });
    this.emittedMs = emittedUntilOf(saved) ?? Number.NEGATIVE_INFINITY;
    for (const entry of saved?.dimensions ?? []) this.program.dimensions.set(entry);
    for (const each of saved?.entities ?? []) this.schedule(this.track(each.values, each));
  }

  save(): SavedStream {
    return {
      format: STATE_FORMAT,
      fingerprint: this.program.version.fingerprint,
      ...this.clock.state,
      sealedMs: Number.isFinite(this.emittedMs) ? this.emittedMs : undefined,
      entities: [...this.entities.values()].map(({ entity }) => entity.save()),
      ...(lookupsOf(this.program.version).length > 0 && { dimensions: this.program.dimensions.save() }),
    };
  }

  /** How many entities have a state. */
  get size(): number {
    return this.entities.size;
  }

  /** The time up to which the clock lets rows be given. */
  get watermarkMs(): number {
    return this.clock.nowMs - this.settings.latenessMs - 1;
  }

  /** The time up to which rows have been given. */
  get emittedUntilMs(): number {
    return this.emittedMs;
  }

  private track(values: Value[], saved?: SavedEntity): TrackedEntity {
    const key = entityKey(values);
    const known = this.entities.get(key);
    if (known) return known;
    const tracked = { key, entity: new Entity(this.program, values, saved), timerMs: Number.POSITIVE_INFINITY };
    this.entities.set(key, tracked);
    return tracked;
  }

  private schedule(tracked: TrackedEntity): void {
    const { dueMs } = tracked.entity;
    const timerMs = Number.isFinite(dueMs) ? dueMs : tracked.entity.neededUntilMs + 1;
    if (timerMs >= tracked.timerMs) return;
    tracked.timerMs = timerMs;
    this.timers.push([timerMs, tracked]);
  }

  private receive(event: StreamEvent, values: Value[]): boolean {
    const tracked = this.track(values);
    const isNew = tracked.entity.buffer.add(event);
    // Between long ticks, a busy entity's events go into their tiles as they become final.
    if (this.program.version.everyMs && tracked.entity.buffer.nextMs <= this.emittedMs) {
      tracked.entity.advance(this.emittedMs, this.sink);
    }
    this.schedule(tracked);
    return isNew;
  }

  /** Says whether the row is a new state of a dimension. However late, it holds for the rows that are still to come. */
  private addState(source: number, values: Value[]): boolean {
    const { sources, dimensions } = this.program;
    return (
      Boolean(sources[source]?.key.length) &&
      dimensions.add(source, values, this.emittedMs - (this.program.version.everyMs ?? 0))
    );
  }

  /** Takes an event, and gives no row yet. `wallMs` is the real time, where the caller knows it. */
  add(source: number, values: Value[], wallMs = Number.POSITIVE_INFINITY, origin?: Origin): EventOutcome {
    const isNewState = this.addState(source, values);
    if (!this.program.sources[source]?.entity) return isNewState ? 'counted' : 'duplicate';
    const event = eventOf(this.program, source, values, origin);
    const entity = entityValues(this.program, event);
    if (!entity) return 'noEntity';
    if (event.timeMs > wallMs + this.settings.clockSkewMs) return 'future';
    if (event.timeMs <= this.emittedMs) {
      const tracked = this.entities.get(entityKey(entity));
      return tracked?.entity.buffer.has(event) ? 'duplicate' : 'late';
    }
    this.clock.observe(Math.min(event.timeMs, wallMs));
    return this.receive(event, entity) ? 'counted' : 'duplicate';
  }

  /** For a live stream that has gone quiet: lets the clock run on. */
  reach(timeMs: number): void {
    this.clock.reach(timeMs);
  }

  /** Moves the clock as an event of this time would. */
  observe(timeMs: number): void {
    this.clock.observe(timeMs);
  }

  /** Takes an event of history, which moves no clock. If the stream brings it too, it counts once. */
  addHistory(source: number, values: Value[], hasRow = false): void {
    this.addState(source, values);
    const event = eventOf(this.program, source, values, 'history');
    const keys = entityValues(this.program, event);
    if (!keys) return;
    if (!hasRow) event.isHistory = true;
    if (event.timeMs > this.emittedMs) {
      this.receive(event, keys);
      return;
    }
    const { entity } = this.track(keys);
    entity.fold(event, this.sink);
    if (event.timeMs > this.emittedMs - this.settings.idMemoryMs) entity.buffer.remember(event);
  }

  /** Says that rows start at this time. History before it comes next, and then `endWarmUp`. */
  startAt(timeMs: number): void {
    this.emittedMs = timeMs - 1;
  }

  endWarmUp(): void {
    for (const tracked of this.entities.values()) {
      tracked.entity.skipTo(this.emittedMs + 1);
      this.schedule(tracked);
    }
  }

  /** Gives the rows up to a time, or as many as `mostSteps` entities' next. Returns whether it got there. */
  advance(untilMs = this.watermarkMs, mostSteps = Number.POSITIVE_INFINITY): boolean {
    const { timers } = this;
    for (let steps = 0; (timers.peek()?.[0] ?? Number.NaN) <= untilMs; steps++) {
      if (steps >= mostSteps) return false;
      const [timerMs, tracked] = timers.pop() as [number, TrackedEntity];
      if (timerMs !== tracked.timerMs) continue;
      const { entity } = tracked;
      entity.advance(timerMs, this.sink);
      // With no row of its own, an entity's other sources would pile up.
      if (!this.program.version.everyMs) entity.skipTo(timerMs);
      tracked.timerMs = Number.POSITIVE_INFINITY;
      // Strictly later: both times are minus infinity for an entity that holds nothing.
      const isNeededLater = entity.neededUntilMs + 1 > timerMs;
      if (Number.isFinite(entity.dueMs) || isNeededLater) this.schedule(tracked);
      else this.entities.delete(tracked.key);
    }
    this.emittedMs = Math.max(this.emittedMs, untilMs);
    return true;
  }
}
