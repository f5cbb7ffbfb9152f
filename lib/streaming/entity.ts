import { streamSettings } from '../definitions/streaming';
import { Overflow } from '../types/arithmetic';
import type { Value } from '../types/value';
import { compareEvents, type Origin, type StreamEvent } from './event';
import { LifetimeWindow } from './lifetime-window';
import { type GoldRow, isKeptForGood, type Program } from './program';
import { ReorderBuffer, type SavedBuffer } from './reorder-buffer';
import type { SavedWindow, StreamWindow } from './tiles';
import { SlidingWindow } from './window';

export interface RowSink {
  row(row: GoldRow, timeMs: number, entity: Entity): void;
  /** The row of an event of history, whose window may hold an event that the stream has brought since. */
  revision?(row: GoldRow, timeMs: number, entity: Entity): void;
  /** An int overflowed, which would fail a backfill's chunk. The stream goes on without that event or row. */
  failure(reason: string, timeMs: number, entity: Entity): void;
}

/** These keys are a stored format. */
interface EntityPosition {
  /** The time that the windows have been moved to. */
  rowMs?: number;
  /** With ticks: whether a window held an event then, so that the next tick has a row too. */
  isHeld?: boolean;
  /** With ticks and a lifetime window: whether that time has a row, which a late event can change even in a reset. */
  hasRow?: boolean;
  /** Without ticks: the event of the latest row. */
  latest?: StreamEvent;
  /** Whether an event has come that the latest row should have counted. */
  isOutdated?: boolean;
}

export interface SavedEntity extends EntityPosition, SavedBuffer {
  values: Value[];
  windows: SavedWindow[];
}

const NEVER = Number.POSITIVE_INFINITY;
const BEFORE_ALL = Number.NEGATIVE_INFINITY;

/** All that the stream knows of one entity. Its only clock is the time that `advance` is given. */
export class Entity {
  readonly buffer: ReorderBuffer;
  private readonly windows: StreamWindow[];
  private readonly position: EntityPosition;
  private readonly idMemoryMs: number;
  /** Until an event comes from the stream, history's events have no rows to revise. */
  private hasStreamed = false;

  constructor(
    private readonly program: Program,
    /** Of the entity's columns. */
    readonly values: Value[],
    saved?: SavedEntity,
  ) {
    this.buffer = new ReorderBuffer(program, saved);
    this.windows = program.windows.map((window, index) => {
      const Window = window.isLifetime ? LifetimeWindow : SlidingWindow;
      return new Window(window, saved?.windows[index]);
    });
    this.position = {
      rowMs: saved?.rowMs,
      isHeld: saved?.isHeld,
      hasRow: saved?.hasRow,
      latest: saved?.latest,
      isOutdated: saved?.isOutdated,
    };
    this.idMemoryMs = streamSettings(program.version).idMemoryMs;
  }

  save(): SavedEntity {
    return {
      ...this.position,
      ...this.buffer.save(),
      values: this.values,
      windows: this.windows.map((window) => window.save()),
    };
  }

  private catchOverflow(sink: RowSink, timeMs: number, work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!(error instanceof Overflow)) throw error;
      sink.failure(error.message, timeMs, this);
    }
  }

  /** Puts an event into its tiles, and says whether it counts. */
  fold({ source, timeMs, values }: StreamEvent, sink: RowSink): boolean {
    const { sources, windows } = this.program;
    let counts = false;
    this.catchOverflow(sink, timeMs, () => {
      const compiled = sources[source];
      if (!compiled?.passes(values)) return;
      const order = (): Value[] => [timeMs, ...compiled.id.map((index) => values[index] ?? null)];
      // All inputs come first, so that an overflow leaves the event out of every window.
      const inputs = windows.map((window) => window.source === source && window.inputs.map((input) => input(values)));
      inputs.forEach((own, index) => {
        if (own) this.windows[index]?.add(timeMs, own, order);
      });
      if (timeMs <= (this.position.rowMs ?? BEFORE_ALL)) this.position.isOutdated = true;
      counts = true;
    });
    return counts;
  }

  private slide(rowMs: number): void {
    for (const window of this.windows) window.slide(rowMs);
    this.position.rowMs = rowMs;
    this.position.isOutdated = false;
    this.position.hasRow = undefined;
  }

  private emit(rowMs: number, own: readonly Value[], sink: RowSink, as: 'row' | 'revision' = 'row'): void {
    const { rowOf, dimensions } = this.program;
    const totals = this.windows.map((window) => window.totals());
    this.catchOverflow(sink, rowMs, () => sink[as]?.(rowOf(rowMs, own, totals, dimensions), rowMs, this));
  }

  private advanceEvents(watermarkMs: number, sink: RowSink): void {
    const { position, buffer } = this;
    while (buffer.nextMs <= watermarkMs) {
      const timeMs = buffer.nextMs;
      const own: StreamEvent[] = [];
      while (buffer.nextMs === timeMs) {
        const event = buffer.take();
        if (!event.isHistory) this.hasStreamed = true;
        if (this.fold(event, sink) && event.source === 0) own.push(event);
      }
      if (own.length === 0 || !this.hasStreamed || timeMs < (position.rowMs ?? BEFORE_ALL)) continue;
      if (timeMs === position.latest?.timeMs) own.push(position.latest);
      if (own.length > 1) own.sort((a, b) => compareEvents(this.program, a, b));
      this.slide(timeMs);
      for (const { values, isHistory } of own) this.emit(timeMs, values, sink, isHistory ? 'revision' : 'row');
      position.latest = own.at(-1);
    }
    if (!position.isOutdated || !position.latest) return;
    this.slide(position.latest.timeMs);
    this.emit(position.latest.timeMs, position.latest.values, sink);
  }

  private nextTickMs(everyMs: number): number {
    const { rowMs = BEFORE_ALL, isHeld, isOutdated } = this.position;
    if (isOutdated) return rowMs;
    if (isHeld) return rowMs + everyMs;
    return this.windows.reduce((first, window) => Math.min(first, window.firstRowMs), NEVER);
  }

  private advanceTicks(everyMs: number, watermarkMs: number, sink: RowSink): void {
    const { position, buffer } = this;
    while (buffer.nextMs <= watermarkMs) this.fold(buffer.take(), sink);
    for (let tickMs = this.nextTickMs(everyMs); tickMs <= watermarkMs; tickMs = this.nextTickMs(everyMs)) {
      const isOwed = position.isHeld || (position.hasRow && tickMs === position.rowMs);
      this.slide(tickMs);
      position.isHeld = this.windows.some((window) => window.holdsEvents);
      if (!isOwed && !position.isHeld) continue;
      if (isKeptForGood(this.program)) position.hasRow = true;
      this.emit(tickMs, this.values, sink);
    }
  }

  /**
   * Gives the rows up to the watermark, before which no more events are expected. One that does come still counts
   * from then on, and the latest row is given again.
   */
  advance(watermarkMs: number, sink: RowSink): void {
    const { everyMs } = this.program.version;
    if (everyMs) this.advanceTicks(everyMs, watermarkMs, sink);
    else this.advanceEvents(watermarkMs, sink);
    this.buffer.forget(watermarkMs - this.idMemoryMs);
  }

  /** Gives up the rows before a time, and the tiles that only they need. */
  skipTo(timeMs: number): void {
    const { everyMs } = this.program.version;
    const rowMs = everyMs ? Math.floor(timeMs / everyMs) * everyMs - 1 : timeMs;
    if (rowMs <= (this.position.rowMs ?? BEFORE_ALL)) return;
    this.slide(rowMs);
    this.position.latest = undefined;
    this.position.isHeld = everyMs !== undefined && this.windows.some((window) => window.holdsEvents);
  }

  /** Merges what lifetime windows hold up to a time, so that years of history take no more room than a day. */
  settleLifetimes(timeMs: number): void {
    const untilMs = Math.min(timeMs, this.position.rowMs ?? NEVER, this.buffer.nextMs);
    for (const window of this.windows) if (window instanceof LifetimeWindow) window.slide(untilMs);
  }

  /** When `advance` next has something to do; infinity where that takes another event. */
  get dueMs(): number {
    const { everyMs } = this.program.version;
    if (everyMs) {
      const nextEventsTickMs = (Math.floor(this.buffer.nextMs / everyMs) + 1) * everyMs - 1;
      return Math.min(this.nextTickMs(everyMs), nextEventsTickMs);
    }
    return this.position.isOutdated && this.position.latest ? this.position.latest.timeMs : this.buffer.nextMs;
  }

  /** After this time, and with nothing due, the entity is as one that was never seen. */
  get neededUntilMs(): number {
    return this.windows.reduce(
      (last, window) => Math.max(last, window.lastRowMs),
      this.buffer.lastTakenMs + this.idMemoryMs,
    );
  }
}

export const eventOf = ({ sources }: Program, source: number, values: Value[], origin?: Origin): StreamEvent => ({
  source,
  timeMs: values[sources[source]?.time ?? 0] as number,
  values,
  origin,
});

/** Undefined where one is null, since such an event counts nowhere. */
export function entityValues({ sources }: Program, { source, values }: StreamEvent): Value[] | undefined {
  const own = sources[source]?.entity?.map((index) => values[index] ?? null);
  return own?.includes(null) ? undefined : own;
}

export const entityKey = (values: readonly Value[]): string =>
  values.length === 1 ? String(values[0]) : JSON.stringify(values.map(String));
