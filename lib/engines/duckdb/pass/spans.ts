// Windows taken one entity at a time, for measures that need more than a running value, and for events that do not
// enter and leave in their order of time. Each event counts for one span of its entity's probes.
import type { Window } from '../../../definitions/model';

export interface Timeline {
  /** Numbered from 1. */
  entities: Int32Array;
  times: Float64Array;
}

/** By event: when it became known, and when it was replaced or else NaN. */
export interface Knowledge {
  known: Float64Array;
  until: Float64Array;
}

/** Rows by entity, and then by time. */
interface Grouping {
  /** The rows' numbers. */
  rows: Int32Array;
  times: Float64Array;
  /** By entity, the place of its first row. */
  firsts: Int32Array;
}

/**
 * One entity's events. Event i counts for the probes from `lows[i]` to before `highs[i]`, counted from the entity's
 * first.
 */
export interface EntitySpans {
  probes: number;
  events: number;
  lows: Int32Array;
  highs: Int32Array;
  values: Float64Array;
}

/** Writes the results of an entity's probes, one probe after the other. */
export type SpanKernel = (spans: EntitySpans, results: Float64Array) => void;

/** The entities from `first` to before `end`. */
export interface EntityRange {
  first: number;
  end: number;
}

/** It has these entities' rows alone, and numbers the entities from 0. */
function grouped({ entities, times }: Timeline, { first, end }: EntityRange): Grouping {
  const count = end - first;
  const firsts = new Int32Array(count + 1);
  for (let row = 0; row < entities.length; row++) {
    const entity = (entities[row] as number) - first;
    if (entity >= 0 && entity < count) (firsts[entity + 1] as number)++;
  }
  for (let entity = 1; entity <= count; entity++) (firsts[entity] as number) += firsts[entity - 1] as number;
  const next = firsts.slice();
  const length = firsts[count] as number;
  const grouping = { rows: new Int32Array(length), times: new Float64Array(length), firsts };
  for (let row = 0; row < entities.length; row++) {
    const entity = (entities[row] as number) - first;
    if (entity < 0 || entity >= count) continue;
    const place = (next[entity] as number)++;
    grouping.rows[place] = row;
    grouping.times[place] = times[row] as number;
  }
  return grouping;
}

/** Cuts the entities into ranges with about as many events each. */
export function entityRanges({ entities }: Timeline, entityCount: number, count: number): EntityRange[] {
  const events = new Int32Array(entityCount + 1);
  for (let row = 0; row < entities.length; row++) (events[entities[row] as number] as number)++;
  const ranges: EntityRange[] = [];
  for (let first = 1, end = 1, taken = 0; ranges.length < count; first = end) {
    const wanted = ranges.length === count - 1 ? Infinity : (entities.length * (ranges.length + 1)) / count;
    while (end <= entityCount && taken < wanted) taken += events[end++] as number;
    ranges.push({ first, end });
  }
  return ranges;
}

/** The first place from `low` to `high` whose number is not less than `value`. */
export function placeOf(sorted: Float64Array, low: number, high: number, value: number): number {
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((sorted[middle] as number) < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

function largestGroup({ firsts }: Grouping): number {
  let largest = 0;
  for (let entity = 1; entity < firsts.length; entity++) {
    largest = Math.max(largest, (firsts[entity] as number) - (firsts[entity - 1] as number));
  }
  return largest;
}

export class SpanIndex {
  private readonly probes: Grouping;
  private readonly events: Grouping;
  private readonly lows: Int32Array;
  private readonly highs: Int32Array;
  private readonly entityCount: number;
  private window?: Window;
  /** Of any one entity. */
  readonly most: { probes: number; events: number };

  constructor(
    probes: Timeline,
    events: Timeline,
    range: EntityRange,
    private readonly knowledge?: Knowledge,
  ) {
    this.entityCount = range.end - range.first;
    this.events = grouped(events, range);
    // All arrays lie in one arena.
    const areSame = probes.times.byteOffset === events.times.byteOffset && probes.times.length === events.times.length;
    this.probes = areSame ? this.events : grouped(probes, range);
    this.lows = new Int32Array(this.events.rows.length);
    this.highs = new Int32Array(this.events.rows.length);
    this.most = { probes: largestGroup(this.probes), events: largestGroup(this.events) };
  }

  private findSpans({ nearMs, farMs }: Window): void {
    const { probes, events, lows, highs, knowledge } = this;
    const { times } = probes;
    for (let entity = 0; entity < this.entityCount; entity++) {
      const first = probes.firsts[entity] as number;
      const end = probes.firsts[entity + 1] as number;
      let entered = first;
      let left = first;
      for (let event = events.firsts[entity] as number; event < (events.firsts[entity + 1] as number); event++) {
        const timeMs = events.times[event] as number;
        while (entered < end && (times[entered] as number) < timeMs + nearMs) entered++;
        while (left < end && (times[left] as number) <= timeMs + farMs) left++;
        let low = entered;
        let high = left;
        if (knowledge && low < high) {
          const knownMs = knowledge.known[events.rows[event] as number] as number;
          const untilMs = knowledge.until[events.rows[event] as number] as number;
          if (knownMs > (times[low] as number)) low = placeOf(times, low, high, knownMs);
          if (!Number.isNaN(untilMs)) high = placeOf(times, low, high, untilMs);
        }
        lows[event] = low - first;
        highs[event] = high - first;
      }
    }
  }

  /** Runs a kernel on each entity's events that count for a probe and have a value. Without values, all have 1. */
  run(
    window: Window,
    values: Float64Array | undefined,
    kernel: SpanKernel,
    results: readonly (Int32Array | Float64Array)[],
  ): void {
    if (window.farMs !== this.window?.farMs || window.nearMs !== this.window.nearMs) this.findSpans(window);
    this.window = window;
    const { probes, events, lows, highs, most } = this;
    const own: EntitySpans = {
      probes: 0,
      events: 0,
      lows: new Int32Array(most.events),
      highs: new Int32Array(most.events),
      values: new Float64Array(most.events),
    };
    const width = results.length;
    const found = new Float64Array(most.probes * width);
    for (let entity = 0; entity < this.entityCount; entity++) {
      const first = probes.firsts[entity] as number;
      own.probes = (probes.firsts[entity + 1] as number) - first;
      own.events = 0;
      for (let event = events.firsts[entity] as number; event < (events.firsts[entity + 1] as number); event++) {
        const value = values ? (values[events.rows[event] as number] as number) : 1;
        if (Number.isNaN(value) || (lows[event] as number) >= (highs[event] as number)) continue;
        own.lows[own.events] = lows[event] as number;
        own.highs[own.events] = highs[event] as number;
        own.values[own.events++] = value;
      }
      kernel(own, found);
      for (let place = 0; place < width; place++) {
        const column = results[place] as Float64Array;
        for (let probe = 0; probe < own.probes; probe++) {
          column[probes.rows[first + probe] as number] = found[probe * width + place] as number;
        }
      }
    }
  }
}
