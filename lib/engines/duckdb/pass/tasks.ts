// Shares a list's measures among threads. Each takes the next one that is left, and writes its results in place.
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { setImmediate as yieldToOthers } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { packageFile } from '../../../package-files';
import type { PassMeasure } from '../../../sql/windows/pass';
import { TUNING } from '../tuning';
import type { NumberArray } from './arena';
import { count, countDistinct, countEarlier, type Frames, MAX, MIN, mergeValues, SUM } from './kernels';
import { variance } from './variance';

export interface Timeline {
  entities: Int32Array;
  times: Float64Array;
}

export interface Tasks {
  probes: Timeline;
  events: Timeline;
  entityCount: number;
  /** Those with one window side by side. Only a count may lack values. */
  measures: (Pick<PassMeasure, 'kind' | 'window'> & { values: Float64Array; results: NumberArray })[];
}

const OPERATIONS = { sum: SUM, min: MIN, max: MAX };
/** Each holds frames of its own. */
const MOST_THREADS = 4;

/** `taken` counts the measures that threads have begun. */
export async function takeTasks({ probes, events, entityCount, measures }: Tasks, taken: Int32Array): Promise<void> {
  const starts = new Int32Array(probes.times.length);
  const ends = new Int32Array(probes.times.length);
  const frames: Frames = { probeEntities: probes.entities, eventEntities: events.entities, entityCount, starts, ends };
  let framed: PassMeasure['window'] | undefined;
  const takeNext = (): Tasks['measures'][number] | undefined => measures[Atomics.add(taken, 0, 1)];
  for (let task = takeNext(); task; task = takeNext()) {
    const { kind, window, values, results } = task;
    if (window.farMs !== framed?.farMs) countEarlier(probes.times, events.times, window.farMs, starts);
    if (window.nearMs !== framed?.nearMs) countEarlier(probes.times, events.times, window.nearMs - 1, ends);
    framed = window;
    if (kind === 'count') count(frames, values, results as Int32Array);
    else if (kind === 'distinct') countDistinct(frames, values, results as Int32Array);
    else if (kind === 'variance') variance(frames, values, results as Float64Array);
    else mergeValues(OPERATIONS[kind], frames, values, results as Float64Array);
    await yieldToOthers();
  }
}

/** The arrays must be in shared memory. */
export async function runTasks(tasks: Tasks): Promise<void> {
  const isLarge = tasks.events.times.length >= TUNING.fewestThreadedRows;
  const threads = isLarge ? Math.min(availableParallelism(), MOST_THREADS, tasks.measures.length) : 1;
  const taken = new Int32Array(new SharedArrayBuffer(4));
  const script = packageFile('dist', 'lib', 'engines', 'duckdb', 'pass', 'worker.js');
  const others = Array.from({ length: Math.max(0, threads - 1) }, () =>
    once(new Worker(script, { workerData: [tasks, taken], execArgv: [] }), 'exit'),
  );
  // No thread may still be writing when a failure frees the memory for another pass.
  for (const outcome of await Promise.allSettled([takeTasks(tasks, taken), ...others])) {
    if (outcome.status === 'rejected') throw outcome.reason;
  }
}
