import { compareLists } from '../types/arithmetic';
import type { Value } from '../types/value';
import type { Program } from './program';

export interface StreamEvent {
  /** Its place among the version's sources. */
  source: number;
  timeMs: number;
  /** In the order of the source's columns. */
  values: Value[];
  /** Set where it has come from the past alone, and has no row of its own. */
  isHistory?: boolean;
  /** What brought it. Without an id, equal events of one origin are two, and those of two origins are one. */
  origin?: Origin;
  /** The other origins that have brought it too. */
  alsoFrom?: Origin[];
}

/** An input's number; or `history`; or `saved` for a state; or `new` for an event that nothing else can bring. */
export type Origin = number | 'history' | 'saved' | 'new';

export interface SavedInbox {
  waiting: StreamEvent[];
  /** Each id with its event's time. */
  taken: [string, number][];
}

/** Which of two events of one source is the later, by time, id and content. */
export function compareEvents({ sources }: Program, a: StreamEvent, b: StreamEvent): number {
  const content = ({ source, values }: StreamEvent): Value[] =>
    sources[source]?.content.map((index) => values[index] ?? null) ?? [];
  return a.timeMs - b.timeMs || compareLists(content(a), content(b));
}

/** Undefined for a source without an id. */
export function idOf({ sources }: Program, { source, values }: StreamEvent): string | undefined {
  const { id = [] } = sources[source] ?? {};
  if (id.length <= 1) return id[0] === undefined ? undefined : `${source} ${values[id[0]]}`;
  return `${source} ${JSON.stringify(id.map((index) => String(values[index])))}`;
}

/** Equal for two events of one source just where all their values are. */
export const valuesKey = (values: readonly Value[]): string =>
  JSON.stringify(values.map((value) => (value === null ? null : String(value))));

const mayHaveComeFrom = (event: StreamEvent, origin: Origin | undefined): boolean =>
  event.origin !== origin && event.origin !== 'new' && origin !== 'new' && !event.alsoFrom?.includes(origin ?? 0);

/** One entity's events until no earlier one can come: in order of time, and each once. */
export class Inbox {
  private readonly waiting: StreamEvent[];
  private readonly taken: [string, number][];
  /** Null for an event that has been taken. */
  private readonly byId = new Map<string, StreamEvent | null>();

  constructor(
    private readonly program: Program,
    { waiting, taken }: SavedInbox = { waiting: [], taken: [] },
  ) {
    [this.waiting, this.taken] = [waiting, taken];
    for (const [id] of taken) this.byId.set(id, null);
    for (const event of waiting) this.index(event, event);
  }

  save(): SavedInbox {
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
  private twinOf(event: StreamEvent, at: number): StreamEvent | undefined {
    for (let other = this.waiting[--at]; other?.timeMs === event.timeMs; other = this.waiting[--at]) {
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
    const known = id === undefined ? this.twinOf(event, this.placeFor(event)) : this.byId.get(id);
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
