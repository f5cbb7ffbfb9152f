import { sumOf } from '../collections';
import { isLanded } from '../definitions/landing';
import type { Checks, Reader, Version } from '../definitions/model';
import { HindcastError } from '../errors';
import type { DayLayer, TableId } from '../lake/store';
import type { Chunk } from '../planning/chunks';
import type { Dates } from '../planning/dates';
import { contains, type Day, type DayRange } from '../planning/days';
import type { DataRef, GoldDay, SilverStates, SourceState, VersionState } from '../planning/table-state';
import type { LoadJob, LoadResult } from '../sources/load';
import type { EntityQuery } from '../sql/by-entity';
import type { FailedCheck } from '../sql/checks';
import { type Selection, type Steps, select } from '../sql/query';
import type { DayReport, SilverInputs, SilverRelations } from '../sql/silver';
import type { JoinFigures } from '../sql/staging';
import type { Column } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';

export type { LoadJob, LoadResult };

export interface GoldJob {
  version: Version;
  chunk: Chunk;
  silver: SilverStates;
  /** What to check before the commit, with the rows that the chunk's days have now. */
  checks?: { rules: Checks; before: Record<Day, number> };
  checkpoint?: boolean;
  /** The chunk's days of another version, and the features to copy from there. */
  reuse?: { table: Table; features: string[] };
}

/** What an engine provides for the query of a `TableJob`. */
export interface JobContext {
  dialect: Dialect;
  steps: Steps;
  rowsOf(table: Table): Sql;
  /** A reader's sources, as far as some days need them. Default: the job's chunk. */
  sourcesOf(reader: Reader, silver: SilverStates, range?: DayRange): SilverRelations;
  /** The SQL that gives this query's rows. A job has at most one such query. */
  byEntity(query: EntityQuery, silver: SilverStates): Sql;
  /** A query's rows, laid out so that they join a staging's bucket by bucket. */
  inBuckets(query: Sql, columns: Column[]): Sql;
}

/** Replaces days of a staging or a training table. */
export interface TableJob {
  table: TableId;
  columns: Column[];
  chunk: Chunk;
  /** Within a bucket. */
  order: string[];
  checkpoint?: boolean;
  /** Whether the query only joins tables that share their buckets, so that no row has to move. */
  staysInBuckets?: boolean;
  /** `check` gives a `FailedCheck` where the rows must not be written. */
  compile(context: JobContext): { rows: Sql; check?: Sql };
  figures?(dialect: Dialect): Selection;
}

export type ChunkJob = GoldJob | TableJob;

export interface ChunkResult {
  /** A day with no rows may be left out. */
  rows: Record<Day, number>;
  figures?: Record<Day, JoinFigures>;
  data?: DataRef;
  warning?: string;
}

/**
 * A table as users name it, with what the ledger knows of it. `isAsKnown` asks for all rows of a source with `knownAt`
 * that count at some time.
 */
export type Table = {
  layer: 'silver' | 'rejects' | DayLayer;
  name: string;
  columns: Column[];
  order: string[];
} & (
  | { source: SourceState; isAsKnown?: boolean }
  | { versions: { table: string; state: VersionState; only?: (day: Day) => boolean }[] }
);

export interface SilverLoan {
  table: Extract<Table, { source: unknown }>;
  days: DayRange;
  /** Rows with other values in this column may be left out. They are text, which is cast to its type. */
  only?: { column: Column; values: readonly string[] };
}

/** A query over tables, for any engine. */
export type Compile = (dialect: Dialect, rowsOf: (table: Table) => Sql) => Sql;

/** A shard is read into memory whole. */
export const SHARD_ROWS = 50_000;

export type ExportFormat = 'csv' | 'jsonl' | 'parquet';

export interface QueryResult {
  columns: string[];
  /** Each row as the text of a JSON object, which keeps all 64 bits of an integer. */
  rows: AsyncIterable<string>;
}

/** A day as it was at an earlier commit, with its definition's columns and all the data written under that by then. */
export interface EarlierDay {
  record: GoldDay;
  columns: Column[];
  refs: DataRef[];
}

export interface VacuumJob {
  table: TableId;
  /** The table at each commit that must stay readable. */
  states(): AsyncIterable<SourceState | VersionState>;
  /** Where a job may outlive its run, a file that it wrote after this is left alone. */
  sinceMs: number;
}

/** What was removed, or would be: files of a local table, or snapshots of an Iceberg one. */
export interface VacuumResult {
  files?: number;
  bytes?: number;
  snapshots?: number;
  /** Files in an Iceberg table's folder that none of its snapshots has. */
  orphans?: number;
}

/** Computes and reads tables. It never writes the ledger. */
export interface Engine {
  /** True where a job's rows are visible before the ledger records them. */
  readonly commitsItself: boolean;

  /** Stops at the first source with a file that is refused, and then leaves every table as it was. */
  load(jobs: readonly LoadJob[], run: string): Promise<LoadResult[]>;
  compute(job: ChunkJob, run: string, onProgress: (fraction: number) => void): Promise<ChunkResult>;
  /** A query's rows in shards, each row as JSON text. `rows` is about how many it reads. */
  shards(compile: Compile, run: string, rows: number): Promise<AsyncIterable<string[]>>;
  /** The rows of some small queries, with times as ISO text. `rows` is about how many they read. */
  reports(queries: readonly Compile[], rows: number): Promise<Record<string, unknown>[][]>;
  /** Gives each day its earlier rows, or none. Returns, by fingerprint, where they now are if that has changed. */
  restore(
    table: TableId,
    days: ReadonlyMap<Day, EarlierDay | undefined>,
    run: string,
  ): Promise<Record<string, DataRef>>;
  vacuum(jobs: readonly VacuumJob[], dryRun: boolean): Promise<VacuumResult[]>;
  query(sql: string, tables: readonly Table[]): Promise<QueryResult>;
  /** Relations by which a DuckDB on this machine can read some of silver, until the engine is closed. */
  lend(wanted: readonly SilverLoan[]): Promise<Sql[]>;
  /** Shows a tag to other readers of the table. Without a state, it takes the tag away. */
  tag(table: TableId, name: string, state?: SourceState | VersionState): Promise<void>;
  /** Returns how many rows it wrote. */
  export(table: Table, dates: Dates, format: ExportFormat, path: string): Promise<number>;
  close(): Promise<void>;
}

export const isFirstLoad = ({ known, drop }: LoadJob): boolean => known.files === drop.length;

export const loadFacts = ({ known, load }: LoadJob): Pick<SilverInputs, 'loadedAtMs' | 'hasStream'> => ({
  loadedAtMs: Date.now(),
  hasStream: known.hasStream || load.some(({ key }) => isLanded(key, 'stream')),
});

/** The report of a day whose last rows a load took away. */
export const emptyDay = (day: Day): DayReport => ({
  day,
  stored: 0,
  events: 0,
  held: 0,
  newDuplicates: 0,
  newFiltered: 0,
  digest: null,
});

export type DayCount = { dt: Day; n: number } & Partial<JoinFigures>;

export const compileDayCounts = (rows: Sql, figures: Selection = {}): Sql =>
  `${select({ dt: 'dt', n: 'count(*)', ...figures }, rows)} GROUP BY dt`;

export const countedDays = (counts: readonly DayCount[]): Omit<ChunkResult, 'data'> => ({
  rows: Object.fromEntries(counts.map(({ dt, n }) => [dt, n])),
  figures: counts[0]?.nulls && Object.fromEntries(counts.map((count) => [count.dt, count as JoinFigures])),
});

export function refuseFailedCheck([failed]: readonly FailedCheck[]): void {
  if (!failed) return;
  throw new HindcastError(
    'input',
    `A check failed on ${failed.day}: ${failed.problem}. The chunk's old rows are kept. ` +
      'Mend the data or the check, or add --skip-checks.',
    { failure: 'check' },
  );
}

/** By the ledger. */
export function rowCount(table: Table): number {
  if ('source' in table) return sumOf(table.source.days.values(), ({ rows }) => rows);
  return sumOf(table.versions, ({ state, only }) => {
    const days = [...state.days].filter(([day]) => !only || only(day));
    return sumOf(days, ([, { rows }]) => rows);
  });
}

export const isNamedIn = (sql: string, { layer, name }: Table): boolean =>
  new RegExp(`\\b${layer}"?\\s*\\.\\s*"?${name}\\b`, 'i').test(sql);

export const loanedRowCount = ({ table, days }: SilverLoan): number =>
  sumOf(table.source.days, ([day, { rows }]) => (contains(days, day) ? rows : 0));
