import Heap from 'mnemonist/heap';
import type { Version } from '../definitions/model';
import { type StreamSettings, streamSettings } from '../definitions/streaming';
import type { Value } from '../types/value';
import { EventClock, type SavedClock } from './clock';
import { Entity, entityKey, entityValues, eventOf, type Output, type SavedEntity } from './entity';
import { compileProgram, type Program } from './program';
import type { Origin, StreamEvent } from './reorder-buffer';
import { STATE_FORMAT } from './state-text';

export type Verdict = 'counted' | 'duplicate' | 'late' | 'future' | 'noEntity';

export interface SavedStream extends SavedClock {
  format: number;
  fingerprint: string;
  /** Rows up to here have been given. */
  sealedMs?: number;
  entities: SavedEntity[];
}

interface Tracked {
  key: string;
  entity: Entity;
  wakeMs: number;
}

/** Turns events into a version's gold rows, in order of time. It reads no clock and does no I/O. */
export class StreamAggregator {
  readonly program: Program;
  private readonly settings: StreamSettings;
  private readonly clock: EventClock;
  private readonly entities = new Map<string, Tracked>();
  /** An entry whose time is no longer its entity's is passed over. */
  private readonly wakes = new Heap<[number, Tracked]>((a, b) => a[0] - b[0]);
  private sealedMs: number;

  constructor(
    version: Version,
    private readonly output: Output,
    saved?: SavedStream,
  ) {
    this.program = compileProgram(version);
    this.settings = streamSettings(version);
    this.clock = new EventClock(this.settings.clockSkewMs, { nowMs: saved?.nowMs, doubtedMs: saved?.doubtedMs });
    this.sealedMs = saved?.sealedMs ?? Number.NEGATIVE_INFINITY;
    for (const each of saved?.entities ?? []) this.schedule(this.track(each.values, each));
  }

  save(): SavedStream {
    return {
      format: STATE_FORMAT,
      fingerprint: this.program.version.fingerprint,
      ...this.clock.state,
      sealedMs: Number.isFinite(this.sealedMs) ? this.sealedMs : undefined,
      entities: [...this.entities.values()].map(({ entity }) => entity.save()),
    };
  }

  /** How many entities have a state. */
  get size(): number {
    return this.entities.size;
  }

  /** The time up to which the clock lets rows be given. */
  get readyMs(): number {
    return this.clock.nowMs - this.settings.latenessMs - 1;
  }

  /** The time up to which rows have been given. */
  get givenMs(): number {
    return this.sealedMs;
  }

  private track(values: Value[], saved?: SavedEntity): Tracked {
    const key = entityKey(values);
    const known = this.entities.get(key);
    if (known) return known;
    const tracked = { key, entity: new Entity(this.program, values, saved), wakeMs: Number.POSITIVE_INFINITY };
    this.entities.set(key, tracked);
    return tracked;
  }

  private schedule(tracked: Tracked): void {
    const { dueMs } = tracked.entity;
    const wakeMs = Number.isFinite(dueMs) ? dueMs : tracked.entity.neededUntilMs + 1;
    if (wakeMs >= tracked.wakeMs) return;
    tracked.wakeMs = wakeMs;
    this.wakes.push([wakeMs, tracked]);
  }

  private receive(event: StreamEvent, values: Value[]): boolean {
    const tracked = this.track(values);
    const isNew = tracked.entity.inbox.add(event);
    // Between long ticks, a busy entity's events go into their tiles as they become final.
    if (this.program.version.everyMs && tracked.entity.inbox.nextMs <= this.sealedMs)
      tracked.entity.advance(this.sealedMs, this.output);
    this.schedule(tracked);
    return isNew;
  }

  /** Takes an event, and gives no row yet. `wallMs` is the real time, where the caller knows it. */
  add(source: number, values: Value[], wallMs = Number.POSITIVE_INFINITY, origin?: Origin): Verdict {
    const event = eventOf(this.program, source, values, origin);
    const entity = entityValues(this.program, event);
    if (!entity) return 'noEntity';
    if (event.timeMs > wallMs + this.settings.clockSkewMs) return 'future';
    if (event.timeMs <= this.sealedMs)
      return this.entities.get(entityKey(entity))?.entity.inbox.has(event) ? 'duplicate' : 'late';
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

  /** Takes an event of the past, which moves no clock. If the stream brings it too, it counts once. */
  addHistory(source: number, values: Value[], hasRow = false): void {
    const event = eventOf(this.program, source, values, 'history');
    const keys = entityValues(this.program, event);
    if (!keys) return;
    if (!hasRow) event.isHistory = true;
    if (event.timeMs > this.sealedMs) {
      this.receive(event, keys);
      return;
    }
    const { entity } = this.track(keys);
    entity.fold(event, this.output);
    if (event.timeMs > this.sealedMs - this.settings.idMemoryMs) entity.inbox.remember(event);
  }

  /** Says that rows start at this time. History before it comes next, and then `warmed`. */
  startAt(timeMs: number): void {
    this.sealedMs = timeMs - 1;
  }

  warmed(): void {
    for (const tracked of this.entities.values()) {
      tracked.entity.skipTo(this.sealedMs + 1);
      this.schedule(tracked);
    }
  }

  /** Gives the rows up to a time, or as many as `mostSteps` entities' next. Returns whether it got there. */
  advance(untilMs = this.readyMs, mostSteps = Number.POSITIVE_INFINITY): boolean {
    const { wakes } = this;
    for (let steps = 0; (wakes.peek()?.[0] ?? Number.NaN) <= untilMs; steps++) {
      if (steps >= mostSteps) return false;
      const [wakeMs, tracked] = wakes.pop() as [number, Tracked];
      if (wakeMs !== tracked.wakeMs) continue;
      const { entity } = tracked;
      entity.advance(wakeMs, this.output);
      // With no row of its own, an entity's other sources would pile up.
      if (!this.program.version.everyMs) entity.skipTo(wakeMs);
      tracked.wakeMs = Number.POSITIVE_INFINITY;
      if (Number.isFinite(entity.dueMs) || entity.neededUntilMs >= wakeMs) this.schedule(tracked);
      else this.entities.delete(tracked.key);
    }
    this.sealedMs = Math.max(this.sealedMs, untilMs);
    return true;
  }
}
