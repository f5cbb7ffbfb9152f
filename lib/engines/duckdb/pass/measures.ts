// Fetches a plan's numbers and has its measures computed.
import { givesInts, type PassList, type PassMeasure, resultBytes, resultCount } from '../../../sql/windows/pass';
import type { Session } from '../session';
import type { Arena, NumberArray } from './arena';
import { type Answers, type Numbers, readNumbers } from './exchange';
import { largestTotal, largestValue } from './kernels';
import type { Timeline } from './spans';
import { runTasks } from './tasks';

/** The pass cannot give these values exactly, or cannot hold them, so the engine has to do the work. */
export class PassUnsuitable extends Error {}

export interface Sizes {
  probes: number;
  entities: number;
  /** The most rows that each list can have. */
  lists: number[];
}

export function arenaBytes(lists: readonly PassList[], sizes: Sizes): number {
  let bytes = 0;
  for (const [index, { inputs, measures }] of lists.entries()) {
    const rows = (sizes.lists[index] ?? 0) + 1;
    bytes += rows * (16 + 8 * inputs);
    bytes += (sizes.probes + 2) * resultBytes(measures);
  }
  return bytes;
}

function refuseInexact(measures: readonly PassMeasure[], { entities, inputs }: Numbers, entityCount: number): void {
  const sizes = inputs.map(largestValue);
  for (const { kind, input, largest } of measures.filter((measure) => !givesInts(measure))) {
    const values = inputs[input] as Float64Array;
    const size = sizes[input] as number;
    const mayRound = kind === 'sum' && size * values.length > largest;
    const reached = mayRound ? largestTotal(entities, entityCount, values) : size;
    if (reached > largest) throw new PassUnsuitable();
  }
}

/** The probes are the last rows, after any events of the look-back. */
function probesIn({ entities, times, places }: Numbers, stored: number): [Timeline, Answers['ranks']] {
  let first = 0;
  while (places[first] === -1) first++;
  const ranks = new Int32Array(stored).fill(places.length - first);
  for (let row = first; row < places.length; row++) ranks[places[row] as number] = row - first;
  return [{ entities: entities.subarray(first), times: times.subarray(first) }, ranks];
}

export async function computeMeasures(
  session: Session,
  lists: readonly PassList[],
  sizes: Sizes,
  arena: Arena,
): Promise<Answers> {
  const results: NumberArray[] = [];
  let found: ReturnType<typeof probesIn> | undefined;
  for (const [index, list] of lists.entries()) {
    const events = await readNumbers(session, list, sizes.lists[index] ?? 0, arena);
    refuseInexact(list.measures, events, sizes.entities);
    found ??= probesIn(events, sizes.probes);
    const [probes] = found;
    const length = probes.times.length + 1;
    const inputAt = (place: number): Float64Array => events.inputs[place] as Float64Array;
    const knowledge = list.knowledge && { known: inputAt(list.knowledge.known), until: inputAt(list.knowledge.until) };
    const measures = list.measures.map((measure) => ({
      ...measure,
      values: inputAt(measure.input),
      results: Array.from({ length: resultCount(measure) }, () =>
        givesInts(measure) ? arena.ints(length).fill(0, -1) : arena.doubles(length).fill(Number.NaN, -1),
      ),
    }));
    await runTasks({ probes, events, entityCount: sizes.entities, knowledge, measures });
    results.push(...measures.flatMap((measure) => measure.results));
  }
  return { results, ranks: found?.[1] ?? new Int32Array(0) };
}
