import type { ErrorKind } from '../errors';
import type { SettledRequest } from '../planning/request';
import type { Commit, Failure } from './commits';

/** The layers whose commits replace whole days. */
export const DAY_LAYERS = ['gold', 'staging', 'training'] as const;
export type DayLayer = (typeof DAY_LAYERS)[number];

/** A table's name in lower case; `online.` goes with `<group>_<version>`. */
export type TableId = `${'silver' | DayLayer | 'online' | 'pins'}.${string}`;

export const silverTable = (source: string): TableId => `silver.${source.toLowerCase()}`;
export const goldTable = (table: string): TableId => `gold.${table}`;

export const trainingTable = (set: string): TableId => `training.${set.toLowerCase()}`;
export const hasDays = (table: TableId): boolean => DAY_LAYERS.some((layer) => table.startsWith(`${layer}.`));
export const onlineTable = (table: string): TableId => `online.${table}`;

export const PINS: TableId = 'pins.all';

export interface RunRecord {
  format: number;
  id: string;
  request: SettledRequest;
  state: 'running' | 'succeeded' | 'failed';
  /** The process or the execution that does the work. */
  owner: string;
  startedAt: string;
  endedAt?: string;
  /** `stop` is what ended the run, other than failed chunks, which the table's commits tell of. */
  error?: { kind: ErrorKind; message: string; stop?: Failure };
}

/** A commit's text starts with its run and its time. */
export const COMMIT_STAMP_LENGTH = 256;

/** Where a ledger is kept. */
export interface LedgerStore {
  /** The tables that have commits. */
  tables(): Promise<TableId[]>;
  /** A table's commits after a number, in order. */
  commits(table: TableId, after: number): AsyncIterable<Commit>;
  /** Text that tells a commit from any other of its number, however large it is. Undefined where there is none. */
  commitStamp(table: TableId, number: number): Promise<string | undefined>;
  /** Adds a commit, all or nothing. False if its number is taken. */
  append(table: TableId, commit: Commit): Promise<boolean>;

  /** One file of a table's checkpoint. It is replaced in one step. */
  readCheckpoint(table: TableId, name: string): Promise<Buffer | undefined>;
  writeCheckpoint(table: TableId, name: string, bytes: Buffer): Promise<void>;

  /** Takes a table for this owner, unless a live one has it: then says which. */
  tryLock(table: TableId): Promise<{ heldBy: string } | undefined>;
  /** Gives a table up, if this owner has it. */
  unlock(table: TableId): Promise<void>;
  /** Who this is, as locks and run records name it. */
  readonly owner: string;
  isAlive(owner: string): Promise<boolean>;

  /** The run of a rollback that began on a table and has not ended. Its repeat must finish it, and not undo it. */
  unfinishedRollback(table: TableId): Promise<string | undefined>;
  beginRollback(table: TableId, run: string): Promise<void>;
  /** One step, with nothing left to do after it. */
  endRollback(table: TableId): Promise<void>;

  saveRun(run: RunRecord): Promise<void>;
  run(id: string): Promise<RunRecord | undefined>;
  /** The latest runs, newest first. */
  runs(limit: number): Promise<RunRecord[]>;
}
