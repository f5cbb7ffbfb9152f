// DuckDB's frames sort every row by entity, then search a tree for each row and measure. Sliding the windows over plain
// numbers is several times quicker, so this process does that, and a function hands the results back by row.

import { randomUUID } from 'node:crypto';
import type { PassPlan, PassRunner } from '../../../sql/windows/pass';
import type { Sql } from '../../../types/dialect';
import type { Session } from '../session';
import { TUNING } from '../tuning';
import { Arena } from './arena';
import { offerAnswers } from './exchange';
import { arenaBytes, computeMeasures, PassUnsuitable, type Sizes } from './measures';

export interface PassBudget {
  /** About how many events the query reads. */
  rows: number;
  mostBytes: number;
}

class LinearPass implements PassRunner {
  readonly name = `_pass_${randomUUID().replaceAll('-', '')}`;
  private withdraw?: () => void;
  private arena?: Arena;
  private plan?: PassPlan;

  take(plan: PassPlan): void {
    this.plan = plan;
  }

  async prepare(session: Session, mostBytes: number, onProgress: (fraction: number) => void): Promise<void> {
    const { plan } = this;
    if (!plan) return;
    const count = async (rows: Sql): Promise<number> => {
      const [counted] = await session.rows<{ n: number }>(`SELECT count(*) AS n FROM (${rows})`);
      return counted?.n ?? 0;
    };
    for (const [table, query] of Object.entries({ [this.name]: plan.probes, ...plan.dictionaries })) {
      await session.run(`CREATE TEMP TABLE ${table} AS ${query}`);
    }
    onProgress(0.2);
    const [entities = ''] = Object.keys(plan.dictionaries);
    const sizes: Sizes = {
      probes: await count(`FROM ${this.name}`),
      entities: await count(`FROM ${entities}`),
      lists: [],
    };
    for (const { rows } of plan.lists) sizes.lists.push(await count(rows));
    const bytes = arenaBytes(plan.lists, sizes);
    if (bytes > mostBytes) throw new PassUnsuitable();
    this.arena = new Arena(bytes);
    const answers = await computeMeasures(session, plan.lists, sizes, this.arena);
    this.withdraw = offerAnswers(session, this.name, answers);
  }

  async release(session: Session): Promise<void> {
    this.withdraw?.();
    this.arena?.release();
    for (const table of [this.name, ...Object.keys(this.plan?.dictionaries ?? {})]) {
      await session.run(`DROP TABLE IF EXISTS ${table}`);
    }
  }
}

/**
 * Runs `write` on the query that `compile` gives: with a pass, or without one where the rows are few, the pass could
 * not be exact, or its arrays would take over `mostBytes`.
 */
export async function withLinearPass<T>(
  session: Session,
  budget: PassBudget,
  compile: (pass?: PassRunner) => Sql,
  write: (query: Sql, onProgress: (fraction: number) => void) => Promise<T>,
  onProgress: (fraction: number) => void,
): Promise<T> {
  if (budget.rows < TUNING.fewestPassRows) return write(compile(), onProgress);
  const pass = new LinearPass();
  const query = compile(pass);
  try {
    await pass.prepare(session, budget.mostBytes, onProgress);
    return await write(query, (fraction) => onProgress(0.5 + fraction / 2));
  } catch (error) {
    if (!(error instanceof PassUnsuitable)) throw error;
  } finally {
    await pass.release(session);
  }
  return write(compile(), onProgress);
}
