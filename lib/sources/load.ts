// A load brings a source's silver in line with its bronze: its kind plans it, and an engine runs it.

import type { Source } from '../definitions/model';
import type { BronzeFile, BronzeStore } from '../lake/bronze';
import type { Ledger } from '../lake/ledger';
import type { LostData } from '../lake/lost-data';
import type { Day, DayRange } from '../planning/days';
import type { DataRef, LoadedFile, SourceState } from '../planning/table-state';
import type { StateChange } from '../sql/dimension-states';
import type { FileReport } from '../sql/file-report';
import type { DayReport } from '../sql/silver';
import type { TableCatalog } from './tables/catalog';

/** The part of a deployment that loads are planned with. */
export interface SourceStorage {
  ledger: Ledger;
  bronze: BronzeStore;
  /** Glue's, on a stack. */
  tables?: TableCatalog;
  /** What the folders that Hindcast lands files in are below: empty for the project's folder. */
  landingRoot: string;
  /** Where a lifecycle rule of Hindcast's own removes bronze files. */
  bronzeExpiry?: { folder: string; afterMs: number };
  /** Where a look at the data files is quick and free. */
  lostData?: LostData;
}

export interface SourceLoader {
  /** Writes nothing. */
  plan(storage: SourceStorage, source: Source, stored: SourceState, scope: LoadScope): Promise<LoadPlan>;
  /** Throws where what the engine found must stop the run before it commits. */
  check(source: Source, result: LoadResult): void;
  /** `loaded` has the keys of the files that were read. */
  warnings(source: Source, loaded: readonly string[], result: LoadResult): string[];
}

export interface LoadJob {
  source: Source;
  /** Silver before the load; without days where the source's definition changed. */
  state: SourceState;
  /**
   * Of the files that silver holds: how many, their rows, whether the stream landed any, and whether any in `drop` had
   * rejects.
   */
  known: { files: number; rows: number; hasStream: boolean; dropsRejects: boolean };
  /** New and changed files. */
  load: BronzeFile[];
  /** The keys of changed and removed files, whose rows leave. */
  drop: string[];
  /** On Spark: the most rows for one job, where the request says. */
  sizeRows?: number;
}

export interface LoadResult {
  files: FileReport[];
  /** By file key, the names that a file's header holds, where it lacks a column. */
  headers?: Record<string, string[]>;
  /** What was assumed in reading the files. */
  notes?: string[];
  /** Every day that the load touched. */
  days: (DayReport & { data?: DataRef })[];
  storage: Record<string, DataRef>;
  /** Of a dimension that is not snapshots: what `compileStateChanges` gives for all of it. */
  stateChanges?: StateChange[];
}

export interface LoadPlan extends LoadJob {
  /** New records for files that need no reading, such as those that have expired. */
  revised: Record<string, LoadedFile>;
  /** Days whose data file is lost, and which the load makes anew. */
  lostDays: Day[];
  /** For the commit. Absent while silver may lack some of the stream's old folders. */
  streamClosedBefore?: Day;
  warnings: string[];
}

export interface LoadScope {
  /** The days that matter, where not all do. */
  events?: DayRange;
  /** A catch-up goes over all the days so far, and looks for new files, not for changes to the stream's old ones. */
  isCatchUp?: boolean;
  mayBeEmpty?: boolean;
  acceptLoss?: boolean;
  /** Reads every file again, changed or not. */
  reload?: boolean;
}
