import { type DuckDBConnection, DuckDBInstance } from '@duckdb/node-api';
import { duckdb } from '../../sql/duckdb-dialect';
import type { Sql } from '../../types/dialect';
import { DATABASE_CONFIG, SESSION_SETTINGS } from './settings';

const PROGRESS_INTERVAL_MS = 200;
/** A thread waits while this process answers one of its calls, so spare ones keep the cores busy. */
const SPARE_THREADS = 2;

/** A path as a file function takes it: DuckDB would read *, ? and [ in a name as a pattern. */
export const exactPath = (path: string): Sql => duckdb.text(path.replace(/[*?[]/g, '[$&]'));

/** Texts as a relation of one column, `_file`. There can be more of them than a parser takes in a list. */
export const keyList = (keys: Iterable<string>): Sql =>
  `(SELECT unnest(from_json(${duckdb.text(JSON.stringify([...keys]))}, '["VARCHAR"]')) AS _file)`;

export const parquetFile = (path: string): Sql => `read_parquet(${exactPath(path)}, hive_partitioning = false)`;

export const parquetFolder = (folder: string): Sql =>
  `read_parquet(${exactPath(folder)} || '/*.parquet', hive_partitioning = false)`;

export async function openDatabase(scratch: string, memoryLimit: string): Promise<DuckDBInstance> {
  const database = await DuckDBInstance.create(':memory:', {
    memory_limit: memoryLimit,
    temp_directory: `${scratch}/spill`,
    ...DATABASE_CONFIG,
  });
  const connection = await database.connect();
  await connection.run(`SET threads = CAST(current_setting('threads') AS INT) + ${SPARE_THREADS}`);
  connection.closeSync();
  return database;
}

/** One connection, with temporary tables of its own. */
export class Session {
  private constructor(readonly connection: DuckDBConnection) {}

  static async open(database: DuckDBInstance): Promise<Session> {
    const session = new Session(await database.connect());
    await session.run(`${SESSION_SETTINGS};
      SET enable_progress_bar = true; SET enable_progress_bar_print = false; SET progress_bar_time = 0`);
    return session;
  }

  /** Returns how many rows the statement wrote. */
  async run(sql: Sql, onProgress?: (fraction: number) => void): Promise<number> {
    const report = (): void => onProgress?.(Math.max(0, this.connection.progress.percentage) / 100);
    const timer = onProgress && setInterval(report, PROGRESS_INTERVAL_MS);
    try {
      return (await this.connection.run(sql)).rowsChanged;
    } finally {
      clearInterval(timer);
    }
  }

  /** For reports, which are small: data never comes this way. */
  async rows<T>(sql: Sql): Promise<T[]> {
    const reader = await this.connection.runAndReadAll(`SELECT CAST(to_json(_row) AS VARCHAR) FROM (${sql}) _row`);
    return reader.getRows().map(([json]) => JSON.parse(String(json)) as T);
  }

  /** For a database whose queries never call this process, where more threads than cores only slow joins down. */
  async dropSpareThreads(): Promise<void> {
    await this.run('RESET threads');
  }

  close(): void {
    this.connection.closeSync();
  }
}
