// The steps of a plan, each of which the Python runner knows by its `op`.
import type { Day, DayRange } from '../../planning/days';
import type { Limit } from '../../reading/limits';
import type { FileFormat, ScalarType } from '../../types/columns';
import type { Sql } from '../../types/dialect';

export interface TypedColumn {
  name: string;
  /** As Spark spells it. */
  type: Sql;
}

/** Makes a view of the rows that DuckDB computes, in tasks that each have all the inputs of some entities. */
export interface DuckDbStep {
  op: 'duckdb';
  name: string;
  /** Each is a query of Spark's, which DuckDB sees by this name. */
  inputs: { name: Sql; sql: Sql; columns: string[]; keys: readonly string[] }[];
  /** DuckDB's query, how it is set up, and its options for Parquet. */
  sql: Sql;
  config: Record<string, string>;
  setUp: Sql;
  parquet: Sql;
  columns: TypedColumn[];
  /** About how many rows the inputs have, and how many a task should take. */
  rows: number;
  taskRows: number;
  /** The days that it gives, and how far before a day its rows look. A large entity is cut by these. */
  days: DayRange;
  lookbackDays: number;
  /** Where it can, it writes this table's files, for `commit`. It then makes the view only if that `isRead`. */
  table?: Sql;
  isRead?: boolean;
}

export type Step = StepAction & {
  /** Spark settings for this step, unless the user has set them. */
  settings?: Record<string, string>;
  /** Where the workers can run DuckDB, these take the place of this step and those after it. */
  withDuckDb?: Step[];
};

type StepAction =
  | DuckDbStep
  /** One commit of a `duckdb` view's files in place of `days`, whose rows it reports as `counts`. */
  | { op: 'commit'; name: string; table: Sql; view: string; days: Day[]; counts: string; otherwise: Step[] }
  /** Makes a view of bronze files' records. */
  | {
      op: 'files';
      name: string;
      /** `layout` is given where it need not be found out. */
      files: { key: string; location: string; layout?: 'tidy' | 'json-lines' }[];
      /** By column: its first field, all of them, and all of them in a tidied file. */
      fields: string[];
      choices: string[][];
      tidyChoices: string[][];
      /** What to do with a file that Spark would misread. */
      advice: string;
      format?: FileFormat;
      recordBytes: number;
      /** By column. */
      types: ScalarType[];
      /** By column: its type and, by the type of a Parquet field, the SQL that makes a value of `_field` or else null. */
      values: { type: Sql; from: Record<string, Sql> }[];
      /** The keys that stand for no other, whatever their case. */
      names: string[];
      /** A file with a record over one gets the `refusal`, and a stream's record is rejected for the `reason`. */
      limits: Record<Limit, { most: number; refusal: string; reason: string }>;
      /** Finds a line that is not one JSON object, but in which tidying may find an event. */
      looseEvent: string;
      /** Finds a record that, where its column at `timeIndex` is null, wraps a list of events. */
      wrapper: { pattern: string; timeIndex: number };
    }
  | {
      op: 'view';
      name: string;
      sql: Sql;
      /** Leaves out all but the days in this view. */
      daysOf?: string;
      /** `keep` stores its rows until the unit ends, and `checkpoint` as Parquet under the plan's `checkpoints`. */
      keep?: boolean;
      checkpoint?: boolean;
      /** With no more rows than this, joins send it to every task, and so do not shuffle their other side. */
      broadcastUpTo?: number;
    }
  /** Returns a small query's rows, and ends the unit if any has a value in `stopOn`. */
  | { op: 'report'; name: string; sql: Sql; stopOn?: string }
  /** Creates a table, or adds the columns that it lacks. */
  | { op: 'table'; table: Sql; columns: TypedColumn[]; byDay: boolean; byBucket?: boolean }
  | { op: 'restore'; table: Sql; snapshot: string }
  /**
   * One commit, in place of the rows that meet `where` or of the days in the view `daysOf`. With `sortBy`, each task
   * sorts and writes the rows that it has.
   */
  | ({ op: 'replace'; name: string; table: Sql; sql: Sql; sortBy?: string[] } & ({ where: Sql } | { daysOf: string }))
  /** One commit that drops `days`, and adds the files that each source's first surviving snapshot had for its days. */
  | { op: 'revert'; table: Sql; days: string[]; sources: { snapshots: string[]; days: string[] }[] }
  /** A commit that changes nothing, for a snapshot with the table's present schema. */
  | { op: 'mark'; name: string; table: Sql }
  /** Expires all snapshots but these and the current one, and reports which. */
  | { op: 'expire'; name: string; table: Sql; keep: string[]; dryRun: boolean }
  /** Writes JSON Lines files of at most `rows` rows each. */
  | { op: 'shards'; sql: Sql; location: string; rows: number }
  | { op: 'parquet'; sql: Sql; location: string };
