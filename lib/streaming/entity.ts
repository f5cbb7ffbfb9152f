import { streamSettings } from '../definitions/streaming';
import { Overflow } from '../types/arithmetic';
import type { Value } from '../types/value';
import type { GoldRow, Program } from './program';
import { compareEvents, Inbox, type Origin, type SavedInbox, type StreamEvent } from './reorder-buffer';
import { type SavedWindow, SlidingWindow } from './window';

export interface Output {
  row(row: GoldRow, timeMs: number, entity: Entity): void;
  /** The row of an event of the past, whose window may hold an event that the stream has brought since. */
  revision?(row: GoldRow, timeMs: number, entity: Entity): void;
  /** An int overflowed, which would fail a backfill's chunk. The stream goes on without that event or row. */
  failure(reason: string, timeMs: number, entity: Entity): void;
}

interface Position {
  /** The time that the windows have been moved to. */
  rowMs?: number;
  /** With ticks: whether a window held an event then, so that the next tick has a row too. */
  isHeld?: boolean;
  /** Without ticks: the event of the latest row. */
  latest?: StreamEvent;
  /** Whether an event has come that the latest row should have counted. */
  isOutdated?: boolean;
}

export interface SavedEntity extends Position, SavedInbox {
  values: Value[];
  windows: SavedWindow[];
}

const NEVER = Number.POSITIVE_INFINITY;
const ALWAYS = Number.NEGATIVE_INFINITY;

/** All that the stream knows of one entity. Its only clock is the time that `advance` is given. */
export class Entity {
  readonly inbox: Inbox;
  private readonly windows: SlidingWindow[];
  private readonly at: Position;
  private readonly idMemoryMs: number;
  private hasStreamed = false;

  constructor(
    private readonly program: Program,
    /** Of the entity's columns. */
    readonly values: Value[],
    saved?: SavedEntity,
  ) {
    this.inbox = new Inbox(program, saved);
    this.windows = program.windows.map((window, index) => new SlidingWindow(window, saved?.windows[index]));
    this.at = { rowMs: saved?.rowMs, isHeld: saved?.isHeld, latest: saved?.latest, isOutdated: saved?.isOutdated };
    this.idMemoryMs = streamSettings(program.version).idMemoryMs;
  }

  save(): SavedEntity {
    return {
      ...this.at,
      ...this.inbox.save(),
      values: this.values,
      windows: this.windows.map((window) => window.save()),
    };
  }

  private guarded(output: Output, timeMs: number, work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!(error instanceof Overflow)) throw error;
      output.failure(error.message, timeMs, this);
    }
  }

  /** Puts an event into its tiles, and says whether it counts. */
  fold({ source, timeMs, values }: StreamEvent, output: Output): boolean {
    const { sources, windows } = this.program;
    let counts = false;
    this.guarded(output, timeMs, () => {
      if (!sources[source]?.passes(values)) return;
      const order = (): Value[] => [timeMs, ...(sources[source]?.id.map((index) => values[index] ?? null) ?? [])];
      const inputs = windows.map((window) => window.source === source && window.inputs.map((input) => input(values)));
      inputs.forEach((own, index) => {
        if (own) this.windows[index]?.add(timeMs, own, order);
      });
      if (timeMs <= (this.at.rowMs ?? ALWAYS)) this.at.isOutdated = true;
      counts = true;
    });
    return counts;
  }

  private slide(rowMs: number): void {
    for (const window of this.windows) window.slide(rowMs);
    this.at.rowMs = rowMs;
    this.at.isOutdated = false;
  }

  private emit(rowMs: number, own: readonly Value[], output: Output, as: 'row' | 'revision' = 'row'): void {
    const totals = this.windows.map((window) => window.totals());
    this.guarded(output, rowMs, () => output[as]?.(this.program.rowOf(rowMs, own, totals), rowMs, this));
  }

  private advanceEvents(sealedMs: number, output: Output): void {
    const { at, inbox } = this;
    while (inbox.nextMs <= sealedMs) {
      const timeMs = inbox.nextMs;
      const own: StreamEvent[] = [];
      while (inbox.nextMs === timeMs) {
        const event = inbox.take();
        if (!event.isHistory) this.hasStreamed = true;
        if (this.fold(event, output) && event.source === 0) own.push(event);
      }
      if (own.length === 0 || !this.hasStreamed || timeMs < (at.rowMs ?? ALWAYS)) continue;
      if (timeMs === at.latest?.timeMs) own.push(at.latest);
      if (own.length > 1) own.sort((a, b) => compareEvents(this.program, a, b));
      this.slide(timeMs);
      for (const { values, isHistory } of own) this.emit(timeMs, values, output, isHistory ? 'revision' : 'row');
      at.latest = own.at(-1);
    }
    if (!at.isOutdated || !at.latest) return;
    this.slide(at.latest.timeMs);
    this.emit(at.latest.timeMs, at.latest.values, output);
  }

  private nextTickMs(everyMs: number): number {
    const { rowMs = ALWAYS, isHeld, isOutdated } = this.at;
    if (isOutdated) return rowMs;
    if (isHeld) return rowMs + everyMs;
    return this.windows.reduce((first, window) => Math.min(first, window.firstRowMs), NEVER);
  }

  private advanceTicks(everyMs: number, sealedMs: number, output: Output): void {
    const { at, inbox } = this;
    while (inbox.nextMs <= sealedMs) this.fold(inbox.take(), output);
    for (let tickMs = this.nextTickMs(everyMs); tickMs <= sealedMs; tickMs = this.nextTickMs(everyMs)) {
      const wasHeld = at.isHeld;
      this.slide(tickMs);
      at.isHeld = this.windows.some((window) => window.holdsEvents);
      if (wasHeld || at.isHeld) this.emit(tickMs, this.values, output);
    }
  }

  /**
   * Gives the rows up to a time, before which no more events are expected. One that does come still counts from then
   * on, and the latest row is given again.
   */
  advance(sealedMs: number, output: Output): void {
    const { everyMs } = this.program.version;
    if (everyMs) this.advanceTicks(everyMs, sealedMs, output);
    else this.advanceEvents(sealedMs, output);
    this.inbox.forget(sealedMs - this.idMemoryMs);
  }

  /** Gives up the rows before a time, and the tiles that only they need. */
  skipTo(timeMs: number): void {
    const { everyMs } = this.program.version;
    const rowMs = everyMs ? Math.floor(timeMs / everyMs) * everyMs - 1 : timeMs;
    if (rowMs <= (this.at.rowMs ?? ALWAYS)) return;
    this.slide(rowMs);
    this.at.latest = undefined;
    this.at.isHeld = everyMs !== undefined && this.windows.some((window) => window.holdsEvents);
  }

  /** When `advance` next has something to do; infinity where that takes another event. */
  get dueMs(): number {
    const { everyMs } = this.program.version;
    if (everyMs) return Math.min(this.nextTickMs(everyMs), (Math.floor(this.inbox.nextMs / everyMs) + 1) * everyMs - 1);
    return this.at.isOutdated && this.at.latest ? this.at.latest.timeMs : this.inbox.nextMs;
  }

  /** After this time, and with nothing due, the entity is as one that was never seen. */
  get neededUntilMs(): number {
    return this.windows.reduce(
      (last, window) => Math.max(last, window.lastRowMs),
      this.inbox.lastTakenMs + this.idMemoryMs,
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
  const own = sources[source]?.entity.map((index) => values[index] ?? null);
  return own?.includes(null) ? undefined : own;
}

export const entityKey = (values: readonly Value[]): string =>
  values.length === 1 ? String(values[0]) : JSON.stringify(values.map(String));
