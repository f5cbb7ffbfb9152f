// DuckDB's frames sort every row by entity, then search a tree for each row and measure. Sliding the windows over plain
// numbers is several times quicker, so this process does that, and a function hands the results back by row.

import { randomUUID } from 'node:crypto';
import type { Sql } from '../../../sql/dialect';
import type { PassPlan, PassRunner } from '../../../sql/windows/pass';
import type { Session } from '../session';
import { TUNING } from '../tuning';
import { offerAnswers } from './exchange';
import { computeMeasures, Unsuited } from './measures';

export interface PassRoom {
  /** About how many events the query reads. */
  rows: number;
  mostBytes: number;
}

class LinearPass implements PassRunner {
  readonly name = `_pass_${randomUUID().replaceAll('-', '')}`;
  private withdraw?: () => void;
  private plan?: PassPlan;

  take(plan: PassPlan): void {
    this.plan = plan;
  }

  async prepare(session: Session, room: PassRoom, onProgress: (fraction: number) => void): Promise<void> {
    const { plan } = this;
    if (!plan) return;
    const store = async (table: string, query: Sql): Promise<number> => {
      await session.run(`CREATE TEMP TABLE ${table} AS ${query}`);
      return (await session.rows<{ n: number }>(`SELECT count(*) AS n FROM ${table}`))[0]?.n ?? 0;
    };
    const probes = await store(this.name, plan.probes);
    if (plan.bytesFor(probes, room.rows) > room.mostBytes) throw new Unsuited();
    onProgress(0.2);
    const sizes: number[] = [];
    for (const [table, query] of Object.entries(plan.dictionaries)) sizes.push(await store(table, query));
    const answers = await computeMeasures(session, plan, { probes, entities: sizes[0] ?? 0, events: room.rows });
    this.withdraw = offerAnswers(session, this.name, answers);
  }

  async release(session: Session): Promise<void> {
    this.withdraw?.();
    for (const table of [this.name, ...Object.keys(this.plan?.dictionaries ?? {})])
      await session.run(`DROP TABLE IF EXISTS ${table}`);
  }
}

/**
 * Runs `write` on the query that `compile` gives: with a pass, or without one where the rows are few, the pass could
 * not be exact, or its arrays would take over `mostBytes`.
 */
export async function withLinearPass<T>(
  session: Session,
  room: PassRoom,
  compile: (pass?: PassRunner) => Sql,
  write: (query: Sql, onProgress: (fraction: number) => void) => Promise<T>,
  onProgress: (fraction: number) => void,
): Promise<T> {
  if (room.rows < TUNING.fewestPassRows) return write(compile(), onProgress);
  const pass = new LinearPass();
  const query = compile(pass);
  try {
    await pass.prepare(session, room, onProgress);
    return await write(query, (fraction) => onProgress(0.5 + fraction / 2));
  } catch (error) {
    if (!(error instanceof Unsuited)) throw error;
  } finally {
    await pass.release(session);
  }
  return write(compile(), onProgress);
}
