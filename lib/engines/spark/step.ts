// The steps of a plan, each of which the Python runner knows by its `op`.
import type { Limit } from '../../reading/limits';
import type { FileFormat, ScalarType } from '../../types/columns';
import type { Sql } from '../../types/dialect';

export type Step =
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
      /** The keys that stand for no other, whatever their case. */
      names: string[];
      /** A file with a record over one gets the `refusal`, and a stream's record is rejected for the `reason`. */
      limits: Record<Limit, { most: number; refusal: string; reason: string }>;
      /** Finds a line that is not one JSON object, but in which tidying may find an event. */
      looseEvent: string;
      /** Finds a record that, where its column at `timeIndex` is null, wraps a list of events. */
      wrapper: { pattern: string; timeIndex: number };
    }
  /** `keep` stores its rows until the unit ends, and `checkpoint` as Parquet under the plan's `checkpoints`. */
  | { op: 'view'; name: string; sql: Sql; keep?: boolean; checkpoint?: boolean }
  /** Where any of the tests gives false, `otherwise` takes the place of the unit's remaining steps. */
  | { op: 'assume'; tests: Sql[]; otherwise: Step[] }
  /** Returns a small query's rows, and ends the unit if any has a value in `stopOn`. */
  | { op: 'report'; name: string; sql: Sql; stopOn?: string }
  /** Creates a table, or adds the columns that it lacks. */
  | { op: 'table'; table: Sql; columns: { name: string; type: Sql }[]; byDay: boolean; byBucket?: boolean }
  | { op: 'restore'; table: Sql; snapshot: string }
  /**
   * One commit, in place of the rows that meet `where` or of the days in the view `daysOf`. With `sortBy`, each task
   * sorts and writes the rows that it has. `settings` hold for this step, unless the user has set them.
   */
  | ({ op: 'replace'; name: string; table: Sql; sql: Sql; sortBy?: string[]; settings?: Record<string, string> } & (
      | { where: Sql }
      | { daysOf: string }
    ))
  /** One commit that drops `days`, and adds the files that each source's first surviving snapshot had for its days. */
  | { op: 'revert'; table: Sql; days: string[]; sources: { snapshots: string[]; days: string[] }[] }
  /** A commit that changes nothing, for a snapshot with the table's present schema. */
  | { op: 'mark'; name: string; table: Sql }
  /** Expires all snapshots but these and the current one, and reports which. */
  | { op: 'expire'; name: string; table: Sql; keep: string[]; dryRun: boolean }
  /** Writes JSON Lines files of at most `rows` rows each. */
  | { op: 'shards'; sql: Sql; location: string; rows: number }
  | { op: 'parquet'; sql: Sql; location: string };
