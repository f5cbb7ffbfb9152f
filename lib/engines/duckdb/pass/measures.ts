// Runs the kernels that a plan asks for.
import { setImmediate as yieldToOthers } from 'node:timers/promises';
import type { PassMeasure, PassPlan } from '../../../sql/windows/pass';
import type { Session } from '../session';
import { type Answers, type Numbers, readNumbers } from './exchange';
import {
  count,
  countDistinct,
  countEarlier,
  type Frames,
  largestTotal,
  largestValue,
  MAX,
  MIN,
  mergeValues,
  SUM,
} from './kernels';
import type { Column } from './time-order';

/** The pass cannot give these values exactly, or cannot hold them, so the engine has to do the work. */
export class Unsuited extends Error {}

export interface Sizes {
  probes: number;
  entities: number;
  /** About how many are read. */
  events: number;
}

const OPERATIONS = { sum: SUM, min: MIN, max: MAX };

const isCount = ({ kind }: PassMeasure): boolean => kind === 'count' || kind === 'distinct';

/** All in one buffer, since V8 collects garbage after each large one. */
function roomFor(measures: readonly PassMeasure[], length: number): Column[] {
  const even = length + (length % 2);
  const buffer = new ArrayBuffer(measures.reduce((bytes, measure) => bytes + even * (isCount(measure) ? 4 : 8), 0));
  let offset = 0;
  return measures.map((measure) => {
    const results = isCount(measure)
      ? new Int32Array(buffer, offset, length)
      : new Float64Array(buffer, offset, length).fill(Number.NaN, -1);
    offset += even * results.BYTES_PER_ELEMENT;
    return results;
  });
}

function refuseInexact(measures: readonly PassMeasure[], frames: Frames, { inputs }: Numbers): void {
  const sizes = inputs.map(largestValue);
  for (const { kind, input, largest } of measures.filter((measure) => !isCount(measure))) {
    const [values, size] = [inputs[input] as Float64Array, sizes[input] as number];
    const mayRound = kind === 'sum' && size * values.length > largest;
    if ((mayRound ? largestTotal(frames, values) : size) > largest) throw new Unsuited();
  }
}

function answer({ kind, input }: PassMeasure, frames: Frames, { inputs }: Numbers, results: Column): void {
  const values = inputs[input] as Float64Array;
  if (kind === 'count') count(frames, values, results as Int32Array);
  else if (kind === 'distinct') countDistinct(frames, values, results as Int32Array);
  else mergeValues(OPERATIONS[kind], frames, values, results as Float64Array);
}

/** The probes are the last rows, after any events of the look-back. */
function probesIn(
  { entities, times, places }: Numbers,
  stored: number,
): Pick<Numbers, 'entities' | 'times'> & { ranks: Int32Array } {
  const first = places.lastIndexOf(-1) + 1;
  const ranks = new Int32Array(stored).fill(places.length - first);
  for (let row = first; row < places.length; row++) ranks[places[row] as number] = row - first;
  return { entities: entities.subarray(first), times: times.subarray(first), ranks };
}

export async function computeMeasures(session: Session, { lists }: PassPlan, sizes: Sizes): Promise<Answers> {
  const results: Column[] = [];
  let probes: ReturnType<typeof probesIn> | undefined;
  for (const list of lists) {
    const { measures } = list;
    const events = await readNumbers(session, list, 2 * Math.max(sizes.probes, sizes.events));
    probes ??= probesIn(events, sizes.probes);
    const frames: Frames = {
      askers: probes.entities,
      owners: events.entities,
      entityCount: sizes.entities,
      starts: new Int32Array(probes.times.length),
      ends: new Int32Array(probes.times.length),
    };
    refuseInexact(measures, frames, events);
    const room = roomFor(measures, probes.times.length + 1);
    for (const [index, measure] of measures.entries()) {
      const [{ farMs, nearMs }, last] = [measure.window, measures[index - 1]?.window];
      if (farMs !== last?.farMs) countEarlier(probes.times, events.times, farMs, frames.starts);
      if (nearMs !== last?.nearMs) countEarlier(probes.times, events.times, nearMs - 1, frames.ends);
      answer(measure, frames, events, room[index] as Column);
      await yieldToOthers();
    }
    results.push(...room);
  }
  return { results, ranks: probes?.ranks ?? new Int32Array(0) };
}
