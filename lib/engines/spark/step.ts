// The steps of a plan, each of which the Python runner knows by its `op`.
import type { BronzeFile } from '../../lake/bronze';
import type { Day, DayRange } from '../../planning/days';
import type { Limit } from '../../reading/limits';
import type { FileFormat, ScalarType } from '../../types/columns';
import type { Sql } from '../../types/dialect';
import type { TableField } from '../../types/field-tree';

export interface TypedColumn {
  name: string;
  /** As Spark spells it. */
  type: Sql;
}

/** Makes a view of the rows that DuckDB computes, in tasks that each have all the inputs of some entities. */
export interface DuckDbStep {
  op: 'duckdb';
  name: string;
  /** Each is a query of Spark's, which DuckDB sees by this name. One without `keys` goes to every task. */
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

/** Makes a view of the totals of the events before a day: stored ones, or new ones, which it stores. */
export interface CarryStep {
  op: 'carry';
  name: string;
  folder: string;
  before: Day;
  /** By that day and the earlier ones on which totals may end: what such totals must have been stored under. */
  digests: Record<Day, string>;
  /** In days since they were written. */
  ages: { usable: number; kept: number };
  /** All the source's events. The runner gives those that it needs the name `_carry_events`. */
  events: Sql;
  /** The totals of those alone, and together with the totals in `_carry_earlier`. */
  first: Sql;
  onward: Sql;
}

/** How to tell and read the files that need no general parser. */
export interface PlainFiles {
  /** The views to make: of their rows, with `_file`, and of each `_file` with its number of `_rows`. */
  rows: string;
  files: string;
  /** Of the source's columns, and of those that must have a value somewhere in a plain file. */
  names: string[];
  required: string[];
  /** Of a record with `_field<n>` and `_value<n>`. Absent where no file can be plain. */
  isPlain?: Sql;
  /** Whether the line in `value` may be parsed into fields of these types. */
  json?: { longestBytes: number; isPlain: Sql; types: string[] };
}

interface PlannedFile extends Pick<BronzeFile, 'key' | 'location' | 'constants' | 'deletedRows'> {
  /** Given where it need not be found out. */
  layout?: 'tidy' | 'json-lines';
  /** The place of its columns among the step's `tables`. */
  table?: number;
  /** Whether its lines may be without the first of the step's `header`. */
  mayLackFirstField?: boolean;
}

/** Makes a view of the records of those bronze files that are not plain. */
export interface FilesStep {
  op: 'files';
  name: string;
  files: PlannedFile[];
  /** The columns to read from the files of tables. */
  tables: TableField[][];
  /** The names of the fields of CSV files that have no header line. */
  header?: string[];
  /** Finds a JSON record that holds nothing. */
  tombstone?: string;
  /** By column: its first field, all of them, and all of them in a tidied file. */
  fields: string[];
  choices: string[][];
  tidyChoices: string[][];
  format?: FileFormat;
  recordBytes: number;
  /** By column. */
  types: ScalarType[];
  /** By column: its type and, by the type of a file's field, the SQL that makes `_field` a value or null. */
  values: { type: Sql; from: Record<string, Sql> }[];
  plain: PlainFiles;
  /** The keys that stand for no other, whatever their case. */
  names: string[];
  /** A file with a record over one gets the `refusal`, and a stream's record is rejected for the `reason`. */
  limits: Record<Limit, { most: number; refusal: string; reason: string }>;
  /** Finds a line that is not one JSON object, but in which tidying may find an event. */
  looseEvent: string;
  /** Finds a record that, where its column at `timeIndex` is null, wraps a list of events. */
  wrapper: { pattern: string; timeIndex: number };
}

export interface ViewStep {
  op: 'view';
  name: string;
  sql: Sql;
  /** Leaves out all but the days in this view. */
  daysOf?: string;
  /** May leave out rows with values in these columns that the view lacks, so that their files are not read. */
  near?: { view: string; columns: string[] };
  /** `keep` stores its rows until the unit ends, and `checkpoint` as Parquet under the plan's `checkpoints`. */
  keep?: boolean;
  checkpoint?: boolean;
  /** With no more rows than this, joins send it to every task, and so do not shuffle their other side. */
  broadcastUpTo?: number;
}

/** The rows that meet `where`, or those of the days in the view `daysOf`. */
export type ReplacedRows = { where: Sql } | { daysOf: string };

/** The files that the first surviving one of some snapshots had for some days. */
interface EarlierFiles {
  snapshots: string[];
  days: Day[];
}

/** For a load in parts. Folders are below the plan's `loadParts`. */
type HandoverStep =
  /** Writes a folder with one below it for each `_piece`, and reports each `piece` with its `rows` and `digest`. */
  | { op: 'store'; name: string; sql: Sql; folder: string; digest?: Sql }
  /** Makes a view of some or all pieces of some folders, and fails unless they have this many rows. */
  | { op: 'fetch'; name: string; folders: string[]; pieces?: string[]; rows: number; columns: TypedColumn[] }
  /** As `revert`, for the files of parts. Without `days`, it drops all. */
  | { op: 'gather'; name: string; table: Sql; days?: Day[]; sources: EarlierFiles[] }
  /** Removes a folder once the unit's result is written. */
  | { op: 'discard'; folder: string };

export type Step = StepAction & {
  /** Spark settings for this step, unless the user has set them. */
  settings?: Record<string, string>;
  /** Where the workers can run DuckDB, these take the place of this step and those after it. */
  withDuckDb?: Step[];
};

type StepAction =
  | DuckDbStep
  | CarryStep
  | HandoverStep
  /** One commit of a `duckdb` view's files in place of `days`, whose rows it reports as `counts`. */
  | { op: 'commit'; name: string; table: Sql; view: string; days: Day[]; counts: string; otherwise: Step[] }
  | FilesStep
  | ViewStep
  /** Returns a small query's rows, and ends the unit if any has a value in `stopOn`. */
  | { op: 'report'; name: string; sql: Sql; stopOn?: string }
  /** Creates a table, or adds the columns that it lacks. */
  | { op: 'table'; table: Sql; columns: TypedColumn[]; byDay: boolean; byBucket?: boolean }
  | { op: 'restore'; table: Sql; snapshot: string }
  /** Has the table's next files get Bloom filters, sized for the largest `field` of a report's rows. */
  | { op: 'bloom'; table: Sql; columns: string[]; counts: { report: string; field: string } }
  /** One commit, in place of some rows. With `sortBy`, each task sorts and writes the rows that it has. */
  | ({ op: 'replace'; name: string; table: Sql; sql: Sql; sortBy?: string[] } & ReplacedRows)
  /** One commit that drops `days`, and adds earlier files. */
  | { op: 'revert'; table: Sql; days: string[]; sources: EarlierFiles[] }
  /** A commit that changes nothing, for a snapshot with the table's present schema. */
  | { op: 'mark'; name: string; table: Sql }
  /** Expires all snapshots but these and the current one, and reports which. */
  | { op: 'expire'; name: string; table: Sql; keep: string[]; dryRun: boolean }
  /**
   * Removes older files that no snapshot has, and reports which. A table that is not `within` a folder is left alone.
   */
  | { op: 'orphans'; name: string; table: Sql; within: string; beforeMs: number; dryRun: boolean }
  /** Makes the first snapshot the tag's, and any others those of `<tag>#2` and so on. With none, it removes the tag. */
  | { op: 'tag'; table: Sql; tag: string; snapshots: string[] }
  /** Writes JSON Lines files of at most `rows` rows each. */
  | { op: 'shards'; sql: Sql; location: string; rows: number }
  | { op: 'parquet'; sql: Sql; location: string };
