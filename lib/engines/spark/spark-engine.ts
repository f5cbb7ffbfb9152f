import { randomUUID } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { sumOf } from '../../collections';
import type { BronzeStore } from '../../lake/bronze';
import { namesIn } from '../../lake/local-files';
import type { TableId } from '../../lake/store';
import type { Dates } from '../../planning/dates';
import type { Day } from '../../planning/days';
import type { DataRef, SourceState, VersionState } from '../../planning/table-state';
import { duckdb } from '../../sql/duckdb-dialect';
import { inDates } from '../../sql/query';
import { spark } from '../../sql/spark-dialect';
import { fitted, nothing } from '../../sql/table-shapes';
import type { Sql } from '../../types/dialect';
import type {
  ChunkJob,
  ChunkResult,
  Compile,
  EarlierDay,
  Engine,
  ExportFormat,
  LoadJob,
  LoadResult,
  QueryResult,
  SilverLoan,
  Table,
} from '../engine';
import { isNamedIn, loanedRowCount, type VacuumJob, type VacuumResult } from '../engine';
import type { Catalog } from './catalog';
import { chunkResult, chunkSteps } from './chunk-steps';
import { loadResults } from './load/load-steps';
import { type LastLoadJob, metUntidyFiles, nextLoadWork } from './load/next-work';
import { loadName, loadUnitResult, recordPart } from './load/part-records';
import type { PartStore } from './load/part-store';
import { type JobOutcome, newPlan, type Plan, type UnitResult, unitResult } from './plan';
import type { Step } from './step';
import { loanedRows, shardStep, tableRows } from './table-rows';
import { expireSteps, rollbackSteps, tagSteps } from './upkeep-steps';

/** Starts a fresh JVM for each plan: by spark-submit, or on EMR Serverless. */
export interface Launcher {
  /** `rows` is about how many the plan reads. */
  run(plan: Plan, rows: number): Promise<JobOutcome>;
  readonly partStore: PartStore;
  /** Where a job can leave a folder of files for `fetch`. */
  outputLocation(name: string): string;
  /** That folder, on this machine. */
  fetch(name: string): Promise<string>;
  /** A name for a folder of this machine, which goes when the launcher closes. */
  scratchFolder(name: string): Promise<string>;
  close(): Promise<void>;
}

async function* linesIn(folder: string): AsyncIterable<string[]> {
  for (const name of (await namesIn(folder)).filter((each) => each.endsWith('.json'))) {
    const text = await readFile(join(folder, name), 'utf8');
    yield text.split('\n').filter(Boolean);
  }
}

/** Spark over Iceberg tables. */
export class SparkEngine implements Engine {
  readonly commitsItself = true;
  private reader?: Engine;

  constructor(
    private readonly launcher: Launcher,
    private readonly catalog: Catalog,
    private readonly memoryLimit: string,
    private readonly bronze: BronzeStore,
  ) {}

  private launch(run: string, rows: number, steps: Step[]): Promise<JobOutcome> {
    return this.launcher.run(newPlan(this.catalog, run, rows, [steps]), rows);
  }

  private async run(run: string, rows: number, steps: Step[]): Promise<UnitResult> {
    return unitResult(await this.launch(run, rows, steps), 0);
  }

  async load(jobs: readonly LoadJob[], run: string): Promise<LoadResult[]> {
    const { partStore } = this.launcher;
    const names = jobs.map(loadName);
    for (;;) {
      const { steps, rows, ofParts, notes } = await this.lastLoadJob(jobs, run);
      const unit = await loadUnitResult(partStore, names, await this.launch(run, rows, steps), 0);
      const results = loadResults(unit, ofParts).map((each, index) => ({ ...each, notes: notes[index] }));
      if (await metUntidyFiles(partStore, jobs, results)) continue;
      if (!unit.stopped) for (const { source } of jobs) await partStore.clear?.(source.name);
      return results;
    }
  }

  /** Does all that comes before it. Parts run one at a time, each in a job of its own. */
  private async lastLoadJob(jobs: readonly LoadJob[], run: string): Promise<LastLoadJob> {
    const { partStore } = this.launcher;
    for (;;) {
      const work = await nextLoadWork(this.catalog, jobs, partStore);
      if (work.kind === 'last') return work;
      if (work.kind === 'prepare') {
        const { prepareFiles } = await import('./load/prepare');
        const place = {
          bronze: this.bronze,
          store: partStore,
          scratch: await this.launcher.scratchFolder('preparing'),
        };
        for (const preparation of work.due) await prepareFiles(place, preparation);
        continue;
      }
      for (const part of work.due) {
        await recordPart(partStore, part, await this.launch(run, part.rows, part.steps()), 0);
      }
    }
  }

  async compute(job: ChunkJob, run: string): Promise<ChunkResult> {
    const result = await this.run(run, job.chunk.inputRows, chunkSteps(this.catalog, job));
    return chunkResult(result);
  }

  async shards(compile: Compile, run: string, rows: number): Promise<AsyncIterable<string[]>> {
    const name = randomUUID();
    await this.run(run, rows, [shardStep(this.catalog, compile, this.launcher.outputLocation(name))]);
    return linesIn(await this.launcher.fetch(name));
  }

  async reports(queries: readonly Compile[], rows: number): Promise<Record<string, unknown>[][]> {
    const steps = queries.map(
      (compile, index): Step => ({
        op: 'report',
        name: `${index}`,
        sql: compile(spark, (table) => tableRows(this.catalog, table)),
      }),
    );
    const { reports } = await this.run('read', rows, steps);
    return queries.map((_, index) => reports[index] as Record<string, unknown>[]);
  }

  async restore(
    table: TableId,
    days: ReadonlyMap<Day, EarlierDay | undefined>,
    run: string,
  ): Promise<Record<string, DataRef>> {
    const { commits } = await this.run(run, 0, rollbackSteps(this.catalog, table, days));
    return commits;
  }

  async vacuum(jobs: readonly VacuumJob[], dryRun: boolean): Promise<VacuumResult[]> {
    const steps = await Promise.all(jobs.map((job, index) => expireSteps(this.catalog, job, index, dryRun)));
    const { reports } = await this.run('vacuum', 0, steps.flat());
    const reported = (prefix: string): number =>
      sumOf(Object.entries(reports), ([name, items]) => (name.startsWith(prefix) ? items.length : 0));
    return jobs.map((_, index) => ({ snapshots: reported(`${index}/`), orphans: reported(`orphans/${index}/`) }));
  }

  async tag(table: TableId, name: string, state?: SourceState | VersionState): Promise<void> {
    await this.run('tag', 0, tagSteps(this.catalog, table, name, state));
  }

  /** Writes queries' rows out, and gives the relations by which DuckDB reads them on this machine. */
  private async copyOut(queries: readonly Sql[], rows = 0): Promise<{ folder: string; copies: Sql[] }> {
    const name = randomUUID();
    const location = this.launcher.outputLocation(name);
    const steps = queries.map((sql, index): Step => ({ op: 'parquet', sql, location: `${location}/${index}` }));
    if (steps.length > 0) await this.run('read', rows, steps);
    const folder = await this.launcher.fetch(name);
    const { parquetFolder } = await import('../duckdb/session');
    return { folder, copies: queries.map((_, index) => parquetFolder(join(folder, `${index}`))) };
  }

  async lend(wanted: readonly SilverLoan[]): Promise<Sql[]> {
    const { copies } = await this.copyOut(
      wanted.map((loan) => loanedRows(this.catalog, loan)),
      sumOf(wanted, loanedRowCount),
    );
    return wanted.map(({ table: { columns } }, index) => `(${fitted(duckdb, copies[index] ?? '', columns, columns)})`);
  }

  /** Spark copies the tables out and DuckDB does the rest, so that queries and files are the same on both engines. */
  private async copies(tables: readonly Table[], dates: Dates): Promise<Engine> {
    const queries = tables.map((table) => `SELECT * FROM ${tableRows(this.catalog, table)} WHERE ${inDates(dates)}`);
    const { folder, copies } = await this.copyOut(queries);
    const { DuckDbEngine } = await import('../duckdb/duckdb-engine');
    const rowsOf = (table: Table): Sql => {
      const copy = copies[tables.indexOf(table)];
      if (!copy) return nothing(duckdb, table.columns);
      return `(${fitted(duckdb, copy, table.columns, table.columns)})`;
    };
    await this.reader?.close();
    this.reader = await DuckDbEngine.open({ lake: folder, memoryLimit: this.memoryLimit, readOnly: true }, rowsOf);
    return this.reader;
  }

  async query(sql: string, tables: readonly Table[]): Promise<QueryResult> {
    const named = tables.filter((table) => isNamedIn(sql, table));
    const reader = await this.copies(named, {});
    return reader.query(sql, tables);
  }

  async export(table: Table, dates: Dates, format: ExportFormat, path: string): Promise<number> {
    const reader = await this.copies([table], dates);
    return reader.export(table, dates, format, path);
  }

  async close(): Promise<void> {
    await this.reader?.close();
    await this.launcher.close();
  }
}
