import { randomUUID } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { namesIn } from '../../lake/local-files';
import type { Dates } from '../../planning/request';
import { assumedRows } from '../../planning/sizing';
import { duckdb } from '../../sql/duckdb-dialect';
import { inDates } from '../../sql/query';
import { fitted, nothing } from '../../sql/table-shapes';
import type {
  ChunkJob,
  ChunkResult,
  Compile,
  Engine,
  ExportFormat,
  LoadJob,
  LoadResult,
  QueryResult,
  Table,
} from '../engine';
import type { Catalog } from './catalog';
import { chunkResult, chunkSteps } from './chunk-steps';
import { loadResults, loadSteps } from './load-steps';
import { type JobOutcome, newPlan, type Plan, type Step, type UnitResult, unitResult } from './plan';
import { shardStep, tableRows } from './table-rows';

/** Starts a fresh JVM for each plan: by spark-submit, or on EMR Serverless. */
export interface Launcher {
  /** `rows` is about how many the plan reads. */
  run(plan: Plan, rows: number): Promise<JobOutcome>;
  /** Where a job can leave a folder of files for `fetch`. */
  outputLocation(name: string): string;
  /** That folder, on this machine. */
  fetch(name: string): Promise<string>;
  close(): Promise<void>;
}

async function* linesIn(folder: string): AsyncIterable<string[]> {
  for (const name of (await namesIn(folder)).filter((each) => each.endsWith('.json'))) {
    yield (await readFile(join(folder, name), 'utf8')).split('\n').filter(Boolean);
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
  ) {}

  private async run(run: string, rows: number, steps: Step[]): Promise<UnitResult> {
    return unitResult(await this.launcher.run(newPlan(this.catalog, run, rows, [steps]), rows), 0);
  }

  async load(jobs: readonly LoadJob[], run: string): Promise<LoadResult[]> {
    return loadResults(
      await this.run(run, assumedRows(jobs.flatMap(({ load }) => load)), loadSteps(this.catalog, jobs)),
    );
  }

  async compute(job: ChunkJob, run: string): Promise<ChunkResult> {
    return chunkResult(await this.run(run, job.chunk.inputRows, chunkSteps(this.catalog, job)));
  }

  async shards(compile: Compile, run: string, rows: number): Promise<AsyncIterable<string[]>> {
    const name = randomUUID();
    await this.run(run, rows, [shardStep(this.catalog, compile, this.launcher.outputLocation(name))]);
    return linesIn(await this.launcher.fetch(name));
  }

  /** Spark copies the tables out and DuckDB does the rest, so that queries and files are the same on both engines. */
  private async copies(tables: readonly Table[], dates: Dates): Promise<Engine> {
    const name = randomUUID();
    const steps = tables.map(
      (table, index): Step => ({
        op: 'parquet',
        sql: `SELECT * FROM ${tableRows(this.catalog, table)} WHERE ${inDates(dates)}`,
        location: `${this.launcher.outputLocation(name)}/${index}`,
      }),
    );
    if (steps.length > 0) await this.run('read', 0, steps);
    const folder = await this.launcher.fetch(name);
    const [{ DuckDbEngine }, { parquetFolder }] = await Promise.all([
      import('../duckdb/duckdb-engine'),
      import('../duckdb/session'),
    ]);
    await this.reader?.close();
    this.reader = await DuckDbEngine.open({ lake: folder, memoryLimit: this.memoryLimit, readOnly: true }, (table) =>
      tables.includes(table)
        ? `(${fitted(duckdb, parquetFolder(join(folder, `${tables.indexOf(table)}`)), table.columns, table.columns)})`
        : nothing(duckdb, table.columns),
    );
    return this.reader;
  }

  async query(sql: string, tables: readonly Table[]): Promise<QueryResult> {
    const words = new Set(sql.toLowerCase().match(/\w+/g));
    const named = tables.filter(({ layer, name }) => words.has(layer) && words.has(name));
    return (await this.copies(named, {})).query(sql, tables);
  }

  async export(table: Table, dates: Dates, format: ExportFormat, path: string): Promise<number> {
    return (await this.copies([table], dates)).export(table, dates, format, path);
  }

  async close(): Promise<void> {
    await this.reader?.close();
    await this.launcher.close();
  }
}
