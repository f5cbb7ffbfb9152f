// A table's ledger is its commits, numbered from 1 and never changed. Its state is what they add up to.

import { type FailureCause, HindcastError } from '../errors';
import type { Day } from '../planning/days';
import type { Finished, OnlineState, Publication } from '../planning/publishing';
import type {
  DataRef,
  GoldDay,
  LoadedFile,
  SilverDay,
  SourceState,
  StoredDefinition,
  VersionState,
} from '../planning/table-state';
import type { Column } from '../types/columns';

/** Of commits, run records and the lake's layout. Raise it, with a migration, when older code would misread them. */
export const LAKE_FORMAT = 1;

export function checkFormat(format: number, what: string): void {
  if (format <= LAKE_FORMAT) return;
  throw new HindcastError(
    'storage',
    `${what} has format ${format}, and this Hindcast reads up to ${LAKE_FORMAT}. Upgrade Hindcast.`,
  );
}

/** A load of bronze files. Null removes an entry. With a new fingerprint the source starts over. */
export interface LoadChange {
  kind: 'load';
  fingerprint: string;
  columns: Column[];
  files: Record<string, LoadedFile | null>;
  days: Record<Day, SilverDay | null>;
  storage: Record<string, DataRef>;
  streamClosedBefore?: Day;
  /** All of them, in place of the earlier ones. Absent where the rows are as they were, or of no such dimension. */
  stateChanges?: SourceState['stateChanges'];
}

/** Whole days of a gold, a staging or a training table, replaced. */
export interface ComputeChange {
  kind: 'compute';
  fingerprint: string;
  /** Stored the first time that the table sees the fingerprint. */
  definition?: StoredDefinition;
  /** How many chunks the days came in. */
  chunks: number;
  /** The commit of each source that was read. */
  silver: Record<string, number>;
  days: Record<Day, Omit<GoldDay, 'fingerprint' | 'run' | 'silver'>>;
}

export interface Failure {
  error: string;
  cause: FailureCause;
  /** A file, or the command that shows the log. */
  log?: string;
  /** The table that the chunk copied features from, where that may be the cause. */
  reused?: `gold.${string}`;
}

interface FailureChange extends Failure {
  kind: 'failure';
  /** The days were computed, and their data has since proved unreadable. */
  isDamage?: true;
  days: Day[];
}

/** Written before a job whose engine commits the data by itself, in case the job's result is never recorded. */
interface ClaimChange {
  kind: 'claim';
  days: Day[];
}

/** A run is about to send gold to the online store, or has sent all of it. */
export interface OnlineChange extends Publication, Finished {
  kind: 'publishing' | 'published';
  /** Names the store and its settings. When it changes, everything is published again. */
  target: string;
}

/** Days put back as they were. Null removes one. */
export interface RollbackChange {
  kind: 'rollback';
  /** The accepted definition from now on. */
  fingerprint?: string;
  days: Record<Day, GoldDay | null>;
}

/** What a table's rows were made from, as its tag records it. */
export interface TableProvenance {
  /** Each part of each definition, in words. */
  definitions: Record<string, string>;
  /** By source, the commits of its silver that any day was computed from. */
  sources: Record<string, number[]>;
}

/** lib/lake/pins.ts reads these. A null commit removes its tag. */
export type PinChange = { table: string } & (
  | { kind: 'tag'; name: string; commit: number | null; provenance?: TableProvenance }
  | { kind: 'vacuum'; oldest: number; kept: number[] }
);

export type GoldChange = ComputeChange | RollbackChange | FailureChange | ClaimChange;
export type Change = LoadChange | GoldChange | OnlineChange | PinChange;

export type Commit<C extends Change = Change> = C & { format: number; number: number; run: string; at: string };

export function checkCommit(table: string, commit: Commit): Commit {
  checkFormat(commit.format, `Commit ${commit.number} of ${table}`);
  return commit;
}

function update<T>(target: Map<string, T>, entries: Record<string, T | null>): void {
  for (const [key, value] of Object.entries(entries)) {
    if (value === null) target.delete(key);
    else target.set(key, value);
  }
}

/** What a load did, in words. `known` has the earlier records of its files. */
export function causeOf({ files }: LoadChange, known: ReadonlyMap<string, LoadedFile>): string {
  const [first, ...others] = Object.entries(files).filter(([key, file]) => file?.stamp !== known.get(key)?.stamp);
  if (!first) return 'its files were read again';
  if (others.length > 0) return `a load of ${others.length + 1} files`;
  const [key, file] = first;
  if (file === null) return `${key} is removed`;
  return `${key} is ${known.has(key) ? 'changed' : 'new'}`;
}

/** All of a load but its files, which `KnownFiles` keeps. */
export function applyLoad(state: SourceState, commit: LoadChange & { number: number }, cause: string): void {
  const change = { commit: commit.number, cause };
  for (const [day, now] of Object.entries(commit.days)) {
    if ((now?.digest ?? '') !== (state.days.get(day)?.digest ?? '')) state.changes.set(day, change);
  }
  if (commit.fingerprint !== state.fingerprint) state.days.clear();
  if (commit.stateChanges) state.stateChanges = commit.stateChanges;
  state.commit = commit.number;
  state.fingerprint = commit.fingerprint;
  state.columns = commit.columns;
  state.storage = commit.storage;
  state.streamClosedBefore = commit.streamClosedBefore;
  update(state.days, commit.days);
}

export function applyGold(state: VersionState, commit: Commit<GoldChange>): void {
  state.commit = commit.number;
  switch (commit.kind) {
    case 'failure':
      for (const day of commit.days) {
        if (commit.isDamage) state.damaged.add(day);
        else state.failures.set(day, commit.error);
      }
      break;
    case 'claim':
      for (const day of commit.days) state.unsettled.set(day, commit.run);
      break;
    case 'rollback':
      replaceDays(state, commit.fingerprint, commit.days);
      break;
    default:
      applyCompute(state, commit);
  }
}

function applyCompute(state: VersionState, commit: Commit<ComputeChange>): void {
  const { fingerprint, definition, run, silver } = commit;
  if (definition) state.definitions.set(fingerprint, definition);
  const days = Object.entries(commit.days).map(([day, record]) => [day, { ...record, fingerprint, run, silver }]);
  replaceDays(state, fingerprint, Object.fromEntries(days));
}

function replaceDays(state: VersionState, fingerprint: string | undefined, days: Record<Day, GoldDay | null>): void {
  state.fingerprint = fingerprint;
  update(state.days, days);
  for (const [day, record] of Object.entries(days)) {
    state.changedAt.set(day, state.commit);
    state.failures.delete(day);
    state.damaged.delete(day);
    state.unsettled.delete(day);
    if (!record?.data) continue;
    const refs = state.refs.get(record.fingerprint) ?? [];
    if (refs.at(-1) !== record.data) refs.push(record.data);
    state.refs.set(record.fingerprint, refs);
  }
}

export function applyOnline(state: OnlineState, commit: Commit<OnlineChange>): void {
  const { kind, goldCommit, horizonMs } = commit;
  if (kind === 'published') {
    state.done = { goldCommit, horizonMs };
    state.begun = [];
  } else {
    const others = state.begun.filter((begun) => begun.goldCommit !== goldCommit);
    state.begun = [...others, { goldCommit, horizonMs }];
  }
}
