// Moves numbers between DuckDB and typed arrays, a vector at a time, through functions that its queries call. A result
// would be copied twice more. DuckDB never forgets a function, so each lets go of its arrays once it has served.
import { randomUUID } from 'node:crypto';
import { BOOLEAN, DOUBLE, type DuckDBDataChunk, DuckDBScalarFunction, INTEGER, STRUCT } from '@duckdb/node-api';
import bindings from '@duckdb/node-bindings';
import type { PassList } from '../../../sql/windows/pass';
import type { Session } from '../session';
import { type Column, gather, type Stretch, sortByTime } from './time-order';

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
  results: Column[];
  /** By a probe's place, where its results are. */
  ranks: Int32Array;
}

const VECTOR_ROWS = 2048;

const typeOf = (column: Column): typeof INTEGER | typeof DOUBLE => (column instanceof Int32Array ? INTEGER : DOUBLE);

const bytesOf = ({ chunk }: DuckDBDataChunk, column: number, length: number): Uint8Array =>
  bindings.vector_get_data(bindings.data_chunk_get_vector(chunk, column), length);

const vectorOf = (output: object): bindings.Vector => (output as { vector: bindings.Vector }).vector;

function grown(column: Column, length: number): Column {
  const larger = column instanceof Int32Array ? new Int32Array(length) : new Float64Array(length);
  larger.set(column);
  return larger;
}

/** A list's rows in order of time. Room that is never written takes no memory, so `expected` may be generous. */
export async function readNumbers(session: Session, list: PassList, expected: number): Promise<Numbers> {
  const name = `_take_${randomUUID().replaceAll('-', '')}`;
  const columns: Column[] = Array.from({ length: 3 + list.inputs }, (_, index) =>
    index < 2 ? new Int32Array(expected) : new Float64Array(expected),
  );
  const stretches: Stretch[] = [];
  let length = 0;
  session.connection.registerScalarFunction(
    DuckDBScalarFunction.create({
      name,
      parameterTypes: columns.map(typeOf),
      returnType: BOOLEAN,
      volatile: true,
      mainFunction: (_, chunk) => {
        const rows = chunk.rowCount;
        for (const [index, given] of columns.entries()) {
          const column = length + rows > given.length ? grown(given, 2 * (length + rows)) : given;
          const width = column.BYTES_PER_ELEMENT;
          new Uint8Array(column.buffer).set(bytesOf(chunk, index, rows * width), length * width);
          columns[index] = column;
        }
        stretches.push({ start: length, end: length + rows });
        length += rows;
      },
    }),
  );
  await session.run(list.handedTo(name));
  const filled = columns.splice(0).map((column) => column.subarray(0, length));
  const [entities, places, times, ...inputs] = filled as [Int32Array, Int32Array, Float64Array, ...Float64Array[]];
  sortByTime(filled, times, stretches.splice(0));
  return { entities, places, times, inputs };
}

/** Registers the function that gives a place's results. Returns what ends its service. */
export function offerAnswers(session: Session, name: string, answers: Answers): () => void {
  const [ranks, ints] = [new Int32Array(VECTOR_ROWS), new Int32Array(VECTOR_ROWS)];
  const doubles = new Float64Array(VECTOR_ROWS);
  session.connection.registerScalarFunction(
    DuckDBScalarFunction.create({
      name,
      parameterTypes: [INTEGER],
      returnType: STRUCT(Object.fromEntries(answers.results.map((each, index) => [`m${index}`, typeOf(each)]))),
      // Else the optimiser would call it once for each field.
      volatile: true,
      mainFunction: (_, chunk, output) => {
        const rows = chunk.rowCount;
        const { buffer, byteOffset } = bytesOf(chunk, 0, rows * 4);
        gather(answers.ranks, new Int32Array(buffer, byteOffset, rows), ranks);
        for (const [index, results] of answers.results.entries()) {
          const gathered = results instanceof Int32Array ? ints : doubles;
          gather(results, ranks.subarray(0, rows), gathered);
          const field = bindings.struct_vector_get_child(vectorOf(output), index);
          bindings.copy_data_to_vector(field, 0, gathered.buffer as ArrayBuffer, 0, rows * gathered.BYTES_PER_ELEMENT);
        }
      },
    }),
  );
  return () => Object.assign(answers, { results: [], ranks: new Int32Array(0) });
}
