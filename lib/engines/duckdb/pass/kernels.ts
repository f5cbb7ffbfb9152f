// Sliding windows over all entities at once. Events and probes are each in order of time, so a window is a stretch of
// the events that only moves forward, and all that is looked up is one running value for each entity.
// NaN stands for null.

/** The window of probe i is its entity's events among those from `starts[i]` to before `ends[i]`. */
export interface Frames {
  /** The entity of each probe, and of each event, numbered from 1. */
  probeEntities: Int32Array;
  eventEntities: Int32Array;
  entityCount: number;
  starts: Int32Array;
  ends: Int32Array;
}

/** For each probe, how many events are earlier than `offsetMs` before it. */
export function countEarlier(probes: Float64Array, events: Float64Array, offsetMs: number, counts: Int32Array): void {
  for (let probe = 0, event = 0; probe < probes.length; probe++) {
    const limit = (probes[probe] as number) - offsetMs;
    while (event < events.length && (events[event] as number) < limit) event++;
    counts[probe] = event;
  }
}

/** Without values, every event counts. */
export function count(frames: Frames, values: Float64Array | undefined, results: Int32Array): void {
  const { probeEntities, starts, ends } = frames;
  const eventEntities = values ? withoutNulls(frames.eventEntities, values) : frames.eventEntities;
  const counts = new Int32Array(frames.entityCount + 1);
  for (let probe = 0, start = 0, end = 0; probe < probeEntities.length; probe++) {
    for (const to = ends[probe] as number; end < to; end++) (counts[eventEntities[end] as number] as number)++;
    for (const to = starts[probe] as number; start < to; start++) (counts[eventEntities[start] as number] as number)--;
    results[probe] = counts[probeEntities[probe] as number] as number;
  }
}

/** Gives the events with no value to entity 0, which no probe asks for. */
function withoutNulls(eventEntities: Int32Array, values: Float64Array): Int32Array {
  const own = new Int32Array(eventEntities.length);
  for (let event = 0; event < own.length; event++) {
    if (!Number.isNaN(values[event])) own[event] = eventEntities[event] as number;
  }
  return own;
}

/**
 * The values are codes. Of an entity's events with one value, only the newest counts. Those are chained by a hash,
 * newest first, so a search stops at the window's start and nothing has to be taken out of the table.
 */
export function countDistinct(frames: Frames, values: Float64Array, results: Int32Array): void {
  const { probeEntities, eventEntities, starts, ends } = frames;
  let longest = 1;
  for (let probe = 0; probe < probeEntities.length; probe++) {
    longest = Math.max(longest, (ends[probe] as number) - (starts[probe] as number));
  }
  const shift = Math.clz32(longest) - 1;
  // Each event's link is to the next older one in its chain. The chains' heads follow them.
  const links = new Int32Array(eventEntities.length + 2 ** (32 - shift)).fill(-1, eventEntities.length);
  const isCounted = new Uint8Array(eventEntities.length);
  const counts = new Int32Array(frames.entityCount + 1);
  for (let probe = 0, start = 0, end = 0; probe < probeEntities.length; probe++) {
    for (const to = starts[probe] as number; start < to; start++) {
      (counts[eventEntities[start] as number] as number) -= isCounted[start] as number;
    }
    end = Math.max(end, start);
    for (const to = ends[probe] as number; end < to; end++) {
      const entity = eventEntities[end] as number;
      const value = values[end] as number;
      if (Number.isNaN(value)) continue;
      const head = eventEntities.length + (Math.imul(Math.imul(entity, 0x85ebca6b) ^ value, 0x9e3779b1) >>> shift);
      let newer = head;
      let same = links[head] as number;
      while (same >= start && (eventEntities[same] !== entity || values[same] !== value)) {
        newer = same;
        same = links[same] as number;
      }
      if (same >= start) {
        isCounted[same] = 0;
        links[newer] = links[same] as number;
      } else (counts[entity] as number)++;
      isCounted[end] = 1;
      links[end] = links[head] as number;
      links[head] = end;
    }
    results[probe] = counts[probeEntities[probe] as number] as number;
  }
}

export const SUM = 0;
export const MIN = 1;
export const MAX = 2;

export function merge(operation: number, a: number, b: number): number {
  if (Number.isNaN(a)) return b;
  if (Number.isNaN(b)) return a;
  if (operation === SUM) return a + b;
  const isFirstLess = a < b;
  if (operation === MIN) return isFirstLess ? a : b;
  return isFirstLess ? b : a;
}

function clear(totals: Float64Array, eventEntities: Int32Array, start: number, end: number): void {
  if (end - start > totals.length) totals.fill(Number.NaN);
  else for (let event = start; event < end; event++) totals[eventEntities[event] as number] = Number.NaN;
}

/**
 * Takes the probes in groups whose windows all reach one place among the events. A window is then a running total
 * forward from that place, merged with one backward from it. So each event is merged twice, and nothing is subtracted.
 */
export function mergeValues(operation: number, frames: Frames, values: Float64Array, results: Float64Array): void {
  const { probeEntities, eventEntities, starts, ends } = frames;
  const totals = new Float64Array(frames.entityCount + 1).fill(Number.NaN);
  for (let first = 0, next = 0; first < probeEntities.length; first = next) {
    const split = ends[first] as number;
    let event = split;
    for (; next < probeEntities.length && (starts[next] as number) <= split; next++) {
      for (const to = ends[next] as number; event < to; event++) {
        const entity = eventEntities[event] as number;
        totals[entity] = merge(operation, totals[entity] as number, values[event] as number);
      }
      results[next] = totals[probeEntities[next] as number] as number;
    }
    clear(totals, eventEntities, split, event);
    event = split;
    for (let probe = next - 1; probe >= first; probe--) {
      for (const to = starts[probe] as number; event > to; event--) {
        const entity = eventEntities[event - 1] as number;
        totals[entity] = merge(operation, totals[entity] as number, values[event - 1] as number);
      }
      results[probe] = merge(operation, totals[probeEntities[probe] as number] as number, results[probe] as number);
    }
    clear(totals, eventEntities, event, split);
  }
}

/** The most that one entity's values come to, without their signs. */
export function largestTotal(eventEntities: Int32Array, entityCount: number, values: Float64Array): number {
  const totals = new Float64Array(entityCount + 1);
  for (let event = 0; event < eventEntities.length; event++) {
    const size = Math.abs(values[event] as number);
    if (size > 0) (totals[eventEntities[event] as number] as number) += size;
  }
  return largestValue(totals);
}

export function largestValue(values: Float64Array): number {
  let largest = 0;
  for (let at = 0; at < values.length; at++) {
    const size = Math.abs(values[at] as number);
    if (size > largest) largest = size;
  }
  return largest;
}
