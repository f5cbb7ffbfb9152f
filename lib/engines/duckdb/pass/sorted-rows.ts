// Runs the kernels over a query's rows as they stream out of DuckDB, a few entities at a time.
import bindings from '@duckdb/node-bindings';
import type { Sql } from '../../../sql/dialect';
import type { PassMeasure } from '../../../sql/windows/pass';
import type { Session } from '../session';
import {
  countDistinct,
  countRows,
  countValues,
  type Frames,
  findFrames,
  MAX,
  MIN,
  mergeValues,
  type Span,
  SUM,
} from './kernels';

/** A double would round these values, so the engine has to do the work. */
export class Inexact extends Error {}

/** Small enough for the processor's cache. */
const BATCH_ROWS = 16_384;
const CHUNK_ROWS = 2048;
const BLOCK_ROWS = 64;
const OPERATIONS = { sum: SUM, min: MIN, max: MAX };

function grown<T extends Int32Array | Float64Array>(array: T, length: number): T {
  const larger = new (array.constructor as new (length: number) => T)(length);
  larger.set(array);
  return larger;
}

function magnitude(values: Float64Array, { first, end }: Span, isTotal: boolean): number {
  let size = 0;
  for (let row = first; row < end; row++) {
    const own = Math.abs(values[row] as number);
    if (own > 0) size = isTotal ? size + own : Math.max(size, own);
  }
  return size;
}

class Batch {
  length = 0;
  /** The entity's code and the place of the row's result. */
  private ints = [new Int32Array(0), new Int32Array(0)];
  /** The time, then the inputs. */
  private doubles: Float64Array[];
  private frames: Frames = { starts: new Int32Array(0), ends: new Int32Array(0) };
  private onward = new Float64Array(0);
  /** By measure, in the order of the rows. */
  private answers: Float64Array[] = [];
  private readonly copies: Int32Array;

  constructor(
    private readonly measures: readonly PassMeasure[],
    private readonly results: Float64Array,
    codes: number,
  ) {
    this.doubles = Array.from(
      { length: 2 + Math.max(...measures.map(({ input }) => input)) },
      () => new Float64Array(0),
    );
    this.copies = new Int32Array(codes + 1);
  }

  add(chunk: bindings.DataChunk, rows: number): void {
    if (this.length + CHUNK_ROWS > this.onward.length) {
      const size = 2 * Math.max(BATCH_ROWS, this.onward.length);
      [this.ints, this.doubles] = [
        this.ints.map((each) => grown(each, size)),
        this.doubles.map((each) => grown(each, size)),
      ];
      this.answers = this.measures.map(() => new Float64Array(size));
      [this.frames, this.onward] = [
        { starts: new Int32Array(size), ends: new Int32Array(size) },
        new Float64Array(size),
      ];
    }
    [...this.ints, ...this.doubles].forEach(({ buffer, BYTES_PER_ELEMENT: width }, index) => {
      new Uint8Array(buffer).set(
        bindings.vector_get_data(bindings.data_chunk_get_vector(chunk, index), rows * width),
        this.length * width,
      );
    });
    this.length += rows;
  }

  private compute(span: Span): void {
    const { doubles, frames } = this;
    let framed: PassMeasure['window'] | undefined;
    for (const [index, { kind, window, input, largest }] of this.measures.entries()) {
      const [values, results] = [doubles[input + 1] as Float64Array, this.answers[index] as Float64Array];
      if (window.farMs !== framed?.farMs || window.nearMs !== framed.nearMs)
        findFrames(doubles[0] as Float64Array, span, window.farMs, window.nearMs, frames);
      framed = window;
      if (input < 0) countRows(span, frames, results);
      else if (kind === 'count') countValues(values, span, frames, results);
      else if (kind === 'distinct') countDistinct(values, span, frames, results, this.copies);
      else if (magnitude(values, span, kind === 'sum') > largest) throw new Inexact();
      else mergeValues(OPERATIONS[kind], values, span, frames, results, this.onward);
    }
  }

  /** A place's results lie side by side, since each jump in so large an array misses the cache. */
  private scatter(places: Int32Array, rows: number): void {
    const { answers, results } = this;
    const width = answers.length;
    // In blocks whose places stay in the cache from one measure to the next.
    for (let first = 0; first < rows; first += BLOCK_ROWS) {
      const end = Math.min(rows, first + BLOCK_ROWS);
      for (let index = 0; index < width; index++) {
        const own = answers[index] as Float64Array;
        for (let row = first; row < end; row++) {
          const place = places[row] as number;
          if (place >= 0) results[place * width + index] = own[row] as number;
        }
      }
    }
  }

  /** Computes every entity but the last, whose rows may go on, and which then moves to the front. */
  flush(isLast: boolean): void {
    const [entities, places] = this.ints as [Int32Array, Int32Array];
    if (!isLast && entities[0] === entities[this.length - 1]) return;
    let first = 0;
    for (let end = 1; end <= this.length; end++) {
      if (end < this.length ? entities[end] === entities[first] : !isLast) continue;
      this.compute({ first, end });
      first = end;
    }
    this.scatter(places, first);
    for (const column of [...this.ints, ...this.doubles]) column.copyWithin(0, first, this.length);
    this.length -= first;
  }
}

/** For each probe in turn, the value of each measure. `sorted` is as lib/sql/windows/pass.ts describes it. */
export async function computeMeasures(
  session: Session,
  sorted: Sql,
  measures: readonly PassMeasure[],
  sizes: { probes: number; codes: number },
): Promise<Float64Array> {
  const results = new Float64Array(sizes.probes * measures.length).fill(Number.NaN);
  const batch = new Batch(measures, results, sizes.codes);
  // With room to run ahead, DuckDB merges its sorted runs while this thread computes.
  await session.run("SET streaming_buffer_size = '32MB'");
  const result = await session.connection.stream(sorted);
  for (let next = result.fetchChunk(), chunk = await next; chunk && chunk.rowCount > 0; chunk = await next) {
    batch.add(chunk.chunk, chunk.rowCount);
    // DuckDB prepares the next chunk meanwhile.
    next = result.fetchChunk();
    try {
      if (batch.length >= BATCH_ROWS) batch.flush(false);
    } catch (error) {
      await next;
      throw error;
    }
  }
  batch.flush(true);
  return results;
}
