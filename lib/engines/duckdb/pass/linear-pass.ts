// DuckDB's frames search a tree for every row and measure. One pass over sorted numbers is several times quicker, so
// DuckDB sorts just those, this process slides the windows, and a function hands the results back by row.

import { randomUUID } from 'node:crypto';
import { DOUBLE, DuckDBScalarFunction, INTEGER, STRUCT } from '@duckdb/node-api';
import bindings from '@duckdb/node-bindings';
import type { Sql } from '../../../sql/dialect';
import type { PassPlan, PassRunner } from '../../../sql/windows/pass';
import type { Session } from '../session';
import { TUNING } from '../tuning';
import { computeMeasures, Inexact } from './sorted-rows';

/** DuckDB never forgets a function, so the results are held apart from it. */
function lookup(name: string, count: number, held: { results: Float64Array }): DuckDBScalarFunction {
  const gathered = new Float64Array(2048);
  return DuckDBScalarFunction.create({
    name,
    parameterTypes: [INTEGER],
    returnType: STRUCT(Object.fromEntries(Array.from({ length: count }, (_, index) => [`m${index}`, DOUBLE]))),
    // Else the optimiser would call it once for each field.
    volatile: true,
    mainFunction: (_, { chunk, rowCount }, output) => {
      const bytes = bindings.vector_get_data(bindings.data_chunk_get_vector(chunk, 0), rowCount * 4);
      const places = new Int32Array(bytes.buffer, bytes.byteOffset, rowCount);
      const { results } = held;
      for (let index = 0; index < count; index++) {
        for (let row = 0; row < rowCount; row++)
          gathered[row] = results[(places[row] as number) * count + index] as number;
        const field = bindings.struct_vector_get_child(
          (output as unknown as { vector: bindings.Vector }).vector,
          index,
        );
        bindings.copy_data_to_vector(field, 0, gathered.buffer, 0, rowCount * 8);
      }
    },
  });
}

class LinearPass implements PassRunner {
  readonly name = `_pass_${randomUUID().replaceAll('-', '')}`;
  private readonly held: { results: Float64Array } = { results: new Float64Array(0) };
  private plan?: PassPlan;

  take(plan: PassPlan): void {
    this.plan = plan;
  }

  async prepare(session: Session, mostBytes: number, onProgress: (fraction: number) => void): Promise<void> {
    if (!this.plan) return;
    const { probes, dictionaries, sorted, measures } = this.plan;
    const count = async (table: string, query: Sql): Promise<number> => {
      await session.run(`CREATE TEMP TABLE ${table} AS ${query}`);
      return (await session.rows<{ n: number }>(`SELECT count(*) AS n FROM ${table}`))[0]?.n ?? 0;
    };
    const sizes = { probes: await count(this.name, probes), codes: 0 };
    if (sizes.probes * measures.length * 8 > mostBytes) throw new Inexact();
    onProgress(0.2);
    for (const [table, query] of Object.entries(dictionaries))
      sizes.codes = Math.max(sizes.codes, await count(table, query));
    this.held.results = await computeMeasures(session, sorted, measures, sizes);
    session.connection.registerScalarFunction(lookup(this.name, measures.length, this.held));
  }

  async release(session: Session): Promise<void> {
    this.held.results = new Float64Array(0);
    for (const table of [this.name, ...Object.keys(this.plan?.dictionaries ?? {})])
      await session.run(`DROP TABLE IF EXISTS ${table}`);
  }
}

/**
 * Runs `write` on the query that `compile` gives: with a pass, or without one where the rows are few, the pass could
 * not be exact, or its results would take over `mostBytes`.
 */
export async function withLinearPass<T>(
  session: Session,
  { rows, mostBytes }: { rows: number; mostBytes: number },
  compile: (pass?: PassRunner) => Sql,
  write: (query: Sql, onProgress: (fraction: number) => void) => Promise<T>,
  onProgress: (fraction: number) => void,
): Promise<T> {
  if (rows < TUNING.fewestPassRows) return write(compile(), onProgress);
  const pass = new LinearPass();
  const query = compile(pass);
  try {
    await pass.prepare(session, mostBytes, onProgress);
    return await write(query, (fraction) => onProgress(0.5 + fraction / 2));
  } catch (error) {
    if (!(error instanceof Inexact)) throw error;
  } finally {
    await pass.release(session);
  }
  return write(compile(), onProgress);
}
