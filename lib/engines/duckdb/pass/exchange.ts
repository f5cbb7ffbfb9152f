// Moves numbers between DuckDB and typed arrays, a vector at a time, through functions that its queries call. A result
// would be copied twice more. DuckDB never forgets a function, so each lets go of its arrays once it has served.
import { randomUUID } from 'node:crypto';
import { BOOLEAN, DOUBLE, DuckDBScalarFunction, type DuckDBType, INTEGER, STRUCT } from '@duckdb/node-api';
import bindings from '@duckdb/node-bindings';
import type { PassList } from '../../../sql/windows/pass';
import type { Session } from '../session';
import type { Arena, NumberArray } from './arena';
import { gather, type Stretch, sortByTime } from './time-order';

export interface Numbers {
  /** Numbered from 1. */
  entities: Int32Array;
  /** Each row's place among the stored probes, or −1. */
  places: Int32Array;
  times: Float64Array;
  inputs: Float64Array[];
}

export interface Answers {
  /** By measure, in the probes' order of time, and then the answer for a probe that has no entity. */
  results: NumberArray[];
  /** By a probe's place, where its results are. */
  ranks: Int32Array;
}

const VECTOR_ROWS = 2048;

const typeOf = (column: NumberArray): DuckDBType => (column instanceof Int32Array ? INTEGER : DOUBLE);

const bytesOf = (chunk: bindings.DataChunk, column: number, length: number): Uint8Array =>
  bindings.vector_get_data(bindings.data_chunk_get_vector(chunk, column), length);

/** The library's own wrapper would build objects around every vector. */
function register(
  session: Session,
  signature: { name: string; parameterTypes: DuckDBType[]; returnType: DuckDBType },
  call: (chunk: bindings.DataChunk, rows: number, output: bindings.Vector) => void,
): void {
  // Unless it is volatile, the optimiser calls it once for each field of its result.
  const own = DuckDBScalarFunction.create({ ...signature, volatile: true, mainFunction: () => {} });
  bindings.scalar_function_set_function(own.scalar_function, (_, chunk, output) =>
    call(chunk, bindings.data_chunk_get_size(chunk), output),
  );
  session.connection.registerScalarFunction(own);
}

/** A list's rows, of which there are at most `most`, in order of time. */
export async function readNumbers(session: Session, list: PassList, most: number, arena: Arena): Promise<Numbers> {
  const name = `_take_${randomUUID().replaceAll('-', '')}`;
  // The entities, the places, the times and then the inputs.
  const columns: NumberArray[] = [arena.ints(most), arena.ints(most), arena.doubles(most)];
  for (let input = 0; input < list.inputs; input++) columns.push(arena.doubles(most));
  const stretches: Stretch[] = [];
  let length = 0;
  register(session, { name, parameterTypes: columns.map(typeOf), returnType: BOOLEAN }, (chunk, rows) => {
    for (const [index, column] of columns.entries()) {
      const { buffer, byteOffset } = bytesOf(chunk, index, rows * column.BYTES_PER_ELEMENT);
      const View = column instanceof Int32Array ? Int32Array : Float64Array;
      column.set(new View(buffer as ArrayBuffer, byteOffset, rows), length);
    }
    stretches.push({ start: length, end: length + rows });
    length += rows;
  });
  await session.run(list.handedTo(name));
  // Emptying the lists is what makes the registered function let go of them.
  const filled = columns.splice(0).map((column) => column.subarray(0, length));
  const [entities, places, times, ...inputs] = filled as [Int32Array, Int32Array, Float64Array, ...Float64Array[]];
  sortByTime(filled, times, stretches.splice(0));
  return { entities, places, times, inputs };
}

/** Registers the function that gives a place's results. Returns what ends its service. */
export function offerAnswers(session: Session, name: string, answers: Answers): () => void {
  const ranks = new Int32Array(VECTOR_ROWS);
  const ints = new Int32Array(VECTOR_ROWS);
  const doubles = new Float64Array(VECTOR_ROWS);
  const returnType = STRUCT(Object.fromEntries(answers.results.map((each, index) => [`m${index}`, typeOf(each)])));
  register(session, { name, parameterTypes: [INTEGER], returnType }, (chunk, rows, output) => {
    const { buffer, byteOffset } = bytesOf(chunk, 0, rows * 4);
    gather(answers.ranks, new Int32Array(buffer, byteOffset, rows), ranks);
    const own = ranks.subarray(0, rows);
    for (const [index, results] of answers.results.entries()) {
      const gathered = results instanceof Int32Array ? ints : doubles;
      gather(results, own, gathered);
      const field = bindings.struct_vector_get_child(output, index);
      bindings.copy_data_to_vector(field, 0, gathered.buffer, 0, rows * gathered.BYTES_PER_ELEMENT);
    }
  });
  return () => {
    answers.results = [];
    answers.ranks = new Int32Array(0);
  };
}
