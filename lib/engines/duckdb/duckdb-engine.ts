import { join } from 'node:path';
import type { DuckDBInstance } from '@duckdb/node-api';
import { parseRow } from '../../json-rows';
import { goldTable, silverTable } from '../../lake/store';
import type { Dates } from '../../planning/dates';
import { contains } from '../../planning/days';
import type { DataRef } from '../../planning/table-state';
import { duckdb } from '../../sql/duckdb-dialect';
import { inDates } from '../../sql/query';
import type { Sql } from '../../types/dialect';
import type {
  ChunkJob,
  ChunkResult,
  Engine,
  ExportFormat,
  LoadJob,
  LoadResult,
  QueryResult,
  SilverLoan,
  Table,
  VacuumJob,
  VacuumResult,
} from '../engine';
import { type Compile, SHARD_ROWS } from '../engine';
import { makeScratch, removeScratch, SYSTEM_SCRATCH } from '../scratch';
import { computeChunk } from './compute-chunk';
import { DataFiles } from './data-files';
import { IdIndex } from './id-index';
import { loadSilver } from './load-silver';
import { exportRows, jsonRows, queryRows } from './output';
import { openDatabase, Session } from './session';
import { passMemoryOf } from './settings';
import { tableRows } from './table-rows';
import { writeTable } from './write-table';

interface DuckDbOptions {
  lake: string;
  memoryLimit: string;
  /** Keeps temporary files out of the lake, for commands that only read it. A load then only reports. */
  readOnly: boolean;
}

async function* inShards(rows: AsyncIterable<string>): AsyncIterable<string[]> {
  const shard: string[] = [];
  for await (const row of rows) {
    shard.push(row);
    if (shard.length === SHARD_ROWS) yield shard.splice(0);
  }
  yield shard;
}

/** DuckDB in this process, over the Parquet files of a local lake. */
export class DuckDbEngine implements Engine {
  readonly commitsItself = false;
  private readonly querySessions: Session[] = [];

  private constructor(
    private readonly database: DuckDBInstance,
    private readonly lake: string,
    private readonly scratch: string,
    private readonly readOnly: boolean,
    private readonly passMemoryBytes: number,
    private readonly rowsOf: (table: Table) => Sql,
  ) {}

  /** `rowsOf` says where tables are read from, if not from the lake's own files. */
  static async open(
    { lake, memoryLimit, readOnly }: DuckDbOptions,
    rowsOf = (table: Table): Sql => tableRows(lake, table),
  ): Promise<DuckDbEngine> {
    const scratch = await makeScratch(readOnly ? SYSTEM_SCRATCH : join(lake, 'tmp'));
    const database = await openDatabase(scratch, memoryLimit);
    return new DuckDbEngine(database, lake, scratch, readOnly, passMemoryOf(memoryLimit), rowsOf);
  }

  private async inSession<T>(work: (session: Session) => Promise<T>): Promise<T> {
    const session = await Session.open(this.database);
    try {
      return await work(session);
    } finally {
      session.close();
    }
  }

  private async loadSource(session: Session, job: LoadJob, files: DataFiles): Promise<LoadResult> {
    const index = new IdIndex(this.lake, silverTable(job.source.name), this.readOnly);
    const result = await loadSilver(session, job, { files, index }, this.scratch, this.readOnly);
    const written = result.days.map(({ day, events, data }) => [day, { rows: events, data }] as const);
    await index.cover(session, job.source, written);
    return result;
  }

  async load(jobs: readonly LoadJob[]): Promise<LoadResult[]> {
    const results: LoadResult[] = [];
    const outputs: DataFiles[] = [];
    let isWhole = false;
    try {
      for (const job of jobs) {
        const files = new DataFiles(this.lake, silverTable(job.source.name));
        outputs.push(files);
        const result = await this.inSession((session) => this.loadSource(session, job, files));
        results.push(result);
        if (result.files.some(({ verdict }) => verdict)) return results;
      }
      isWhole = true;
      return results;
    } finally {
      if (!isWhole) await Promise.all(outputs.map((files) => files.discard()));
    }
  }

  async compute(job: ChunkJob, _run: string, onProgress: (fraction: number) => void): Promise<ChunkResult> {
    const { lake, scratch, passMemoryBytes } = this;
    const environment = { lake, scratch, passMemoryBytes };
    const output = new DataFiles(lake, 'version' in job ? goldTable(job.version.table) : job.table);
    try {
      return await this.inSession((session) =>
        'version' in job
          ? computeChunk(session, environment, job, output, onProgress)
          : writeTable(session, environment, job, output, onProgress),
      );
    } catch (error) {
      await output.discard();
      throw error;
    }
  }

  /** For results that are read after the call returns. */
  private async lastingSession(): Promise<Session> {
    const session = await Session.open(this.database);
    this.querySessions.push(session);
    return session;
  }

  async shards(compile: Compile): Promise<AsyncIterable<string[]>> {
    const session = await this.lastingSession();
    const { rows } = await jsonRows(session, compile(duckdb, this.rowsOf));
    return inShards(rows);
  }

  reports(queries: readonly Compile[]): Promise<Record<string, unknown>[][]> {
    return this.inSession(async (session) => {
      const results: Record<string, unknown>[][] = [];
      for (const compile of queries) {
        const result = await jsonRows(session, compile(duckdb, this.rowsOf));
        const rows: Record<string, unknown>[] = [];
        for await (const row of result.rows) rows.push(parseRow(row));
        results.push(rows);
      }
      return results;
    });
  }

  /** The ledger names each day's file, so it alone has to change. */
  async restore(): Promise<Record<string, DataRef>> {
    return {};
  }

  async vacuum(jobs: readonly VacuumJob[], dryRun: boolean): Promise<VacuumResult[]> {
    const results: VacuumResult[] = [];
    for (const { table, states } of jobs) {
      const needed = new Set<DataRef | undefined>();
      for await (const state of states()) {
        for (const { data } of state.days.values()) needed.add(data);
        if ('storage' in state) needed.add(state.storage.rejects);
      }
      results.push(await new DataFiles(this.lake, table).sweep(needed, dryRun));
      if (!dryRun) await new IdIndex(this.lake, table, false).sweep(needed);
    }
    return results;
  }

  async query(sql: string, tables: readonly Table[]): Promise<QueryResult> {
    const session = await this.lastingSession();
    const views = tables.map((table) => ({ ...table, rows: this.rowsOf(table) }));
    return queryRows(session, sql, views, [this.lake, this.scratch]);
  }

  async lend(wanted: readonly SilverLoan[]): Promise<Sql[]> {
    return wanted.map(({ table, days }) => {
      const own = [...table.source.days].filter(([day]) => contains(days, day));
      return this.rowsOf({ ...table, source: { ...table.source, days: new Map(own) } });
    });
  }

  /** The ledger's tags are all that these files have. */
  async tag(): Promise<void> {}

  export(table: Table, dates: Dates, format: ExportFormat, path: string): Promise<number> {
    const rows = `(FROM ${this.rowsOf(table)} WHERE ${inDates(dates)})`;
    return this.inSession((session) => exportRows(session, rows, table, format, path));
  }

  async close(): Promise<void> {
    for (const session of this.querySessions) session.close();
    this.database.closeSync();
    await removeScratch(this.scratch);
  }
}
