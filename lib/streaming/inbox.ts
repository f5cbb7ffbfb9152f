import type { Value } from '../reading/values';
import { compareLists } from './arithmetic';
import type { Program } from './program';

export interface StreamEvent {
  /** Its place among the version's sources. */
  source: number;
  timeMs: number;
  /** In the order of the source's columns. */
  values: Value[];
  /** Set where it has come from silver alone, and so has no row of its own. */
  isHistory?: boolean;
  /** Set where both silver and the stream have brought it. */
  isPaired?: boolean;
}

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

  private idOf({ source, values }: StreamEvent): string | undefined {
    const { id = [] } = this.program.sources[source] ?? {};
    if (id.length <= 1) return id[0] === undefined ? undefined : `${source} ${values[id[0]]}`;
    return `${source} ${JSON.stringify(id.map((index) => String(values[index])))}`;
  }

  private index(event: StreamEvent, entry: StreamEvent | null): string | undefined {
    const id = this.idOf(event);
    if (id !== undefined) this.byId.set(id, entry);
    return id;
  }

  has(event: StreamEvent): boolean {
    return this.byId.has(this.idOf(event) ?? '');
  }

  /** Without an id, an event from silver and one from the stream are the same where all their values are. */
  private twinOf(event: StreamEvent, at: number): StreamEvent | undefined {
    for (let other = this.waiting[--at]; other?.timeMs === event.timeMs; other = this.waiting[--at]) {
      const isOfOtherSide = !other.isPaired && !other.isHistory !== !event.isHistory;
      if (isOfOtherSide && other.source === event.source && compareEvents(this.program, other, event) === 0)
        return other;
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
    const id = this.idOf(event);
    const known = id === undefined ? this.twinOf(event, this.placeFor(event)) : this.byId.get(id);
    if (known === null) return false;
    const isNew = !known || (known.isHistory === true && !event.isHistory);
    if (known) {
      const sides = { isHistory: known.isHistory && event.isHistory, isPaired: true };
      if (compareEvents(this.program, Object.assign(known, sides), Object.assign(event, sides)) >= 0) return isNew;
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
    const id = this.index(event, null);
    if (id !== undefined) this.taken.push([id, event.timeMs]);
    return event;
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
