import { compareEvents, idOf, type Origin, type StreamEvent } from './event';
import type { Program } from './program';

/** These keys are a stored format. */
export interface SavedBuffer {
  waiting: StreamEvent[];
  /** Each id with its event's time. */
  taken: [string, number][];
}

const mayHaveComeFrom = (event: StreamEvent, origin: Origin | undefined): boolean =>
  event.origin !== origin && event.origin !== 'new' && origin !== 'new' && !event.alsoFrom?.includes(origin ?? 0);

/** One entity's events until no earlier one can come: in order of time, and each once. */
export class ReorderBuffer {
  private readonly waiting: StreamEvent[];
  private readonly taken: [string, number][];
  /** Null for an event that has been taken. */
  private readonly byId = new Map<string, StreamEvent | null>();

  constructor(
    private readonly program: Program,
    { waiting, taken }: SavedBuffer = { waiting: [], taken: [] },
  ) {
    this.waiting = waiting;
    this.taken = taken;
    for (const [id] of taken) this.byId.set(id, null);
    for (const event of waiting) this.index(event, event);
  }

  save(): SavedBuffer {
    return { waiting: this.waiting, taken: this.taken };
  }

  private index(event: StreamEvent, entry: StreamEvent | null): string | undefined {
    const id = idOf(this.program, event);
    if (id !== undefined) this.byId.set(id, entry);
    return id;
  }

  has(event: StreamEvent): boolean {
    return this.byId.has(idOf(this.program, event) ?? '');
  }

  /** Without an id: a waiting event with the same values, which this one's origin has not brought yet. */
  private equalEventOf(event: StreamEvent): StreamEvent | undefined {
    for (let at = this.placeFor(event) - 1; at >= 0; at--) {
      const other = this.waiting[at];
      if (other?.timeMs !== event.timeMs) break;
      if (other.source !== event.source || !mayHaveComeFrom(other, event.origin)) continue;
      if (compareEvents(this.program, other, event) === 0) return other;
    }
    return undefined;
  }

  private placeFor({ timeMs }: StreamEvent): number {
    let at = this.waiting.length;
    while (at > 0 && (this.waiting[at - 1]?.timeMs ?? 0) > timeMs) at--;
    return at;
  }

  /** False for a duplicate. One that is later than its waiting original takes its place, as in silver. */
  add(event: StreamEvent): boolean {
    const id = idOf(this.program, event);
    const known = id === undefined ? this.equalEventOf(event) : this.byId.get(id);
    if (known === null) return false;
    const isNew = !known || (known.isHistory === true && !event.isHistory);
    if (known) {
      known.isHistory &&= event.isHistory;
      event.isHistory = known.isHistory;
      if (id === undefined) known.alsoFrom = [...(known.alsoFrom ?? []), event.origin ?? 0];
      if (compareEvents(this.program, known, event) >= 0) return isNew;
      this.waiting.splice(this.waiting.lastIndexOf(known), 1);
    }
    const at = this.placeFor(event);
    if (at === this.waiting.length) this.waiting.push(event);
    else this.waiting.splice(at, 0, event);
    if (id !== undefined) this.byId.set(id, event);
    return isNew;
  }

  /** The time of the earliest event; infinity without one. */
  get nextMs(): number {
    return this.waiting[0]?.timeMs ?? Number.POSITIVE_INFINITY;
  }

  take(): StreamEvent {
    const event = this.waiting.shift() as StreamEvent;
    this.remember(event);
    return event;
  }

  /** Knows an event's id from here on. Events come here in order of time. */
  remember(event: StreamEvent): void {
    const id = this.index(event, null);
    if (id !== undefined) this.taken.push([id, event.timeMs]);
  }

  /** Forgets the ids of events up to a time. */
  forget(untilMs: number): void {
    for (let oldest = this.taken[0]; oldest && oldest[1] <= untilMs; oldest = this.taken[0]) {
      this.byId.delete(oldest[0]);
      this.taken.shift();
    }
  }

  /** The time of the latest event whose id is remembered; minus infinity without one. */
  get lastTakenMs(): number {
    return this.taken.at(-1)?.[1] ?? Number.NEGATIVE_INFINITY;
  }
}
