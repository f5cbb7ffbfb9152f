// Measures that need a window's values themselves. They walk an entity's probes, and keep the values of the spans that
// are open, each known by its place among the entity's different values.
import { interpolated } from '../../../aggregations/percentile';
import { type EntitySpans, placeOf, type SpanIndex, type SpanKernel } from './spans';

const NONE = -1;

/** What a measure keeps of the open spans. */
interface OpenValues {
  /** Starts an entity that has so many different values. */
  reset(different: number): void;
  /** `change` is 1 or −1. */
  add(code: number, change: number): void;
  /** `values` gives each code's value. */
  answer(probe: number, values: Float64Array, results: Float64Array): void;
}

/**
 * Puts an entity's different values into `sorted`, and each event's place among them into `codes`. Gives their number.
 */
function encode({ events, values }: EntitySpans, sorted: Float64Array, codes: Int32Array): number {
  for (let event = 0; event < events; event++) sorted[event] = values[event] as number;
  if (events > 1) sorted.subarray(0, events).sort();
  let different = 0;
  for (let event = 0; event < events; event++) {
    if (different === 0 || sorted[event] !== sorted[different - 1]) sorted[different++] = sorted[event] as number;
  }
  for (let event = 0; event < events; event++) codes[event] = placeOf(sorted, 0, different, values[event] as number);
  return different;
}

function walking(most: SpanIndex['most'], open: OpenValues): SpanKernel {
  const sorted = new Float64Array(most.events);
  const codes = new Int32Array(most.events);
  // Each probe has a chain of the changes just before it. Change 2n opens the span of event n, and the next closes it.
  const firstChanges = new Int32Array(most.probes + 1);
  const nextChanges = new Int32Array(2 * most.events);
  return (spans, results) => {
    const { probes, events, lows, highs } = spans;
    open.reset(encode(spans, sorted, codes));
    firstChanges.fill(NONE, 0, probes + 1);
    for (let change = 0; change < 2 * events; change++) {
      const probe = (change & 1 ? highs : lows)[change >> 1] as number;
      nextChanges[change] = firstChanges[probe] as number;
      firstChanges[probe] = change;
    }
    for (let probe = 0; probe < probes; probe++) {
      for (let change = firstChanges[probe] as number; change !== NONE; change = nextChanges[change] as number) {
        open.add(codes[change >> 1] as number, change & 1 ? -1 : 1);
      }
      open.answer(probe, sorted, results);
    }
  };
}

export function spanDistinct(most: SpanIndex['most']): SpanKernel {
  const counts = new Int32Array(most.events);
  let present = 0;
  return walking(most, {
    reset(different) {
      counts.fill(0, 0, different);
      present = 0;
    },
    add(code, change) {
      if (counts[code] === 0) present++;
      (counts[code] as number) += change;
      if (counts[code] === 0) present--;
    },
    answer(probe, _values, results) {
      results[probe] = present;
    },
  });
}

/** The counts are in a Fenwick tree. NaN stands for null. */
export function spanQuantile(most: SpanIndex['most'], share: number): SpanKernel {
  const tree = new Int32Array(most.events + 1);
  let size = 0;
  let total = 0;

  /** The code of the value that so many others come before. */
  function codeAt(rank: number): number {
    let code = 0;
    for (let step = 1 << (31 - Math.clz32(size)); step > 0; step >>= 1) {
      if (code + step > size || (tree[code + step] as number) > rank) continue;
      code += step;
      rank -= tree[code] as number;
    }
    return code;
  }

  return walking(most, {
    reset(different) {
      tree.fill(0, 0, different + 1);
      size = different;
      total = 0;
    },
    add(code, change) {
      for (let node = code + 1; node <= size; node += node & -node) (tree[node] as number) += change;
      total += change;
    },
    answer(probe, values, results) {
      const place = (total - 1) * share;
      const rank = Math.floor(place);
      const lower = total > 0 ? (values[codeAt(rank)] as number) : Number.NaN;
      const isBetween = total > 0 && place > rank;
      results[probe] = isBetween ? interpolated(lower, values[codeAt(rank + 1)] as number, place - rank) : lower;
    },
  });
}

/** The codes are in a binary heap, the most frequent and then the least on top. A place with no value gets 0. */
export function spanFrequent(most: SpanIndex['most'], wanted: number): SpanKernel {
  const counts = new Int32Array(most.events);
  const heap = new Int32Array(most.events);
  const places = new Int32Array(most.events);
  // The places in the heap that may hold the next most frequent value: the children of those that have been taken.
  const candidates = new Int32Array(wanted + 2);
  let size = 0;

  function beats(place: number, other: number): boolean {
    const code = heap[place] as number;
    const otherCode = heap[other] as number;
    const lead = (counts[code] as number) - (counts[otherCode] as number);
    return lead > 0 || (lead === 0 && code < otherCode);
  }

  function swap(place: number, other: number): void {
    const code = heap[place] as number;
    heap[place] = heap[other] as number;
    heap[other] = code;
    places[code] = other;
    places[heap[place] as number] = place;
  }

  function raise(place: number): void {
    for (; place > 0 && beats(place, (place - 1) >> 1); place = (place - 1) >> 1) swap(place, (place - 1) >> 1);
  }

  function lower(place: number): void {
    for (let child = 2 * place + 1; child < size; child = 2 * place + 1) {
      if (child + 1 < size && beats(child + 1, child)) child++;
      if (!beats(child, place)) return;
      swap(place, child);
      place = child;
    }
  }

  return walking(most, {
    reset(different) {
      size = different;
      for (let code = 0; code < size; code++) {
        counts[code] = 0;
        heap[code] = code;
        places[code] = code;
      }
    },
    add(code, change) {
      (counts[code] as number) += change;
      if (change > 0) raise(places[code] as number);
      else lower(places[code] as number);
    },
    answer(probe, values, results) {
      let waiting = Math.min(size, 1);
      candidates[0] = 0;
      for (let nth = 0; nth < wanted; nth++) {
        results[probe * wanted + nth] = 0;
        if (waiting === 0) continue;
        let best = 0;
        for (let at = 1; at < waiting; at++) if (beats(candidates[at] as number, candidates[best] as number)) best = at;
        const place = candidates[best] as number;
        const code = heap[place] as number;
        if (counts[code] === 0) continue;
        results[probe * wanted + nth] = values[code] as number;
        candidates[best] = candidates[--waiting] as number;
        if (2 * place + 1 < size) candidates[waiting++] = 2 * place + 1;
        if (2 * place + 2 < size) candidates[waiting++] = 2 * place + 2;
      }
    },
  });
}
