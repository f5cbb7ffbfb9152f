// Shares a list's measures among threads. Each takes the next one that is left, and writes its results in place.
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { setImmediate as yieldToOthers } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { present } from '../../../errors';
import { packageFile } from '../../../package-files';
import type { PassMeasure } from '../../../sql/windows/pass';
import { TUNING } from '../tuning';
import type { NumberArray } from './arena';
import { count, countDistinct, countEarlier, type Frames, MAX, MIN, mergeValues, SUM } from './kernels';
import { spanCount, spanMerge, spanVariance } from './span-totals';
import { spanDistinct, spanFrequent, spanQuantile } from './span-values';
import { type EntityRange, entityRanges, type Knowledge, SpanIndex, type SpanKernel, type Timeline } from './spans';
import { variance } from './variance';

/** Only a count may lack values. A list has results for each of its places. */
type Task = Pick<PassMeasure, 'kind' | 'window' | 'parameter'> & { values: Float64Array; results: NumberArray[] };

export interface Tasks {
  probes: Timeline;
  events: Timeline;
  entityCount: number;
  knowledge?: Knowledge;
  /** Those with one window side by side. */
  measures: Task[];
}

const OPERATIONS: Partial<Record<Task['kind'], number>> = { sum: SUM, min: MIN, max: MAX };
/** Each holds frames of its own. */
const MOST_THREADS = 4;

const operationOf = ({ kind }: Task): number => present(OPERATIONS[kind], `a pass for ${kind}`);

/** Gives what computes a measure over all entities at once. */
function sliding({ probes, events, entityCount }: Tasks): (task: Task) => void {
  const starts = new Int32Array(probes.times.length);
  const ends = new Int32Array(probes.times.length);
  const frames: Frames = { probeEntities: probes.entities, eventEntities: events.entities, entityCount, starts, ends };
  let framed: Task['window'] | undefined;
  return (task) => {
    const { kind, window, values } = task;
    const [results] = task.results;
    if (window.farMs !== framed?.farMs) countEarlier(probes.times, events.times, window.farMs, starts);
    if (window.nearMs !== framed?.nearMs) countEarlier(probes.times, events.times, window.nearMs - 1, ends);
    framed = window;
    if (kind === 'count') count(frames, values, results as Int32Array);
    else if (kind === 'distinct') countDistinct(frames, values, results as Int32Array);
    else if (kind === 'variance') variance(frames, values, results as Float64Array);
    else mergeValues(operationOf(task), frames, values, results as Float64Array);
  };
}

function spanKernel(task: Task, { most }: SpanIndex): SpanKernel {
  const { kind, parameter = 1 } = task;
  if (kind === 'count') return spanCount;
  if (kind === 'distinct') return spanDistinct(most);
  if (kind === 'variance') return spanVariance(most.probes);
  if (kind === 'quantile') return spanQuantile(most, parameter);
  if (kind === 'frequent') return spanFrequent(most, parameter);
  return spanMerge(operationOf(task), most.probes);
}

/** What the threads of one list share. */
export interface Team {
  /** For measures that go one entity at a time: one for each thread, which turns to the others' once it is done. */
  ranges: EntityRange[];
  /** How many measures have been begun: for each range, and then of those that slide over all entities. */
  taken: Int32Array;
}

const goesByEntity = ({ knowledge }: Tasks, { kind }: Task): boolean =>
  knowledge !== undefined || kind === 'quantile' || kind === 'frequent';

/** `thread` counts from 0. */
export async function takeTasks(tasks: Tasks, { ranges, taken }: Team, thread: number): Promise<void> {
  const { probes, events, knowledge, measures } = tasks;
  async function takeEach(some: readonly Task[], counter: number, compute: (task: Task) => void): Promise<void> {
    const takeNext = (): Task | undefined => some[Atomics.add(taken, counter, 1)];
    for (let task = takeNext(); task; task = takeNext()) {
      compute(task);
      await yieldToOthers();
    }
  }
  const byEntity = measures.filter((task) => goesByEntity(tasks, task));
  for (let turn = 0; turn < ranges.length; turn++) {
    const place = (thread + turn) % ranges.length;
    let index: SpanIndex | undefined;
    await takeEach(byEntity, place, (task) => {
      index ??= new SpanIndex(probes, events, ranges[place] as EntityRange, knowledge);
      index.run(task.window, task.values, spanKernel(task, index), task.results);
    });
  }
  await takeEach(
    measures.filter((task) => !byEntity.includes(task)),
    ranges.length,
    sliding(tasks),
  );
}

/** The arrays must be in shared memory. */
export async function runTasks(tasks: Tasks): Promise<void> {
  const { events, entityCount, measures } = tasks;
  const hasRanges = measures.some((task) => goesByEntity(tasks, task));
  const isLarge = events.times.length >= TUNING.fewestThreadedRows;
  const threads = isLarge ? Math.min(availableParallelism(), MOST_THREADS, hasRanges ? Infinity : measures.length) : 1;
  const ranges = hasRanges ? entityRanges(events, entityCount, threads) : [];
  const team: Team = { ranges, taken: new Int32Array(new SharedArrayBuffer(4 * (ranges.length + 1))) };
  const script = packageFile('dist', 'lib', 'engines', 'duckdb', 'pass', 'worker.js');
  const others = Array.from({ length: Math.max(0, threads - 1) }, (_, index) =>
    once(new Worker(script, { workerData: [tasks, team, index + 1], execArgv: [] }), 'exit'),
  );
  // No thread may still be writing when a failure frees the memory for another pass.
  for (const outcome of await Promise.allSettled([takeTasks(tasks, team, 0), ...others])) {
    if (outcome.status === 'rejected') throw outcome.reason;
  }
}
