// What the ledger knows of a table. Planning reads these; lib/lake builds them from commits.
import type { DefinitionParts } from '../definitions/model';
import type { Alignment } from '../definitions/staging';
import type { Column } from '../types/columns';
import type { Day } from './days';

/** Where an engine keeps something: a Parquet file's name, or an Iceberg snapshot's id. Only that engine reads it. */
export type DataRef = string;

export interface LoadedFile {
  /** Changes whenever the file does. */
  stamp: string;
  bytes: number;
  rows: number;
  rejected: number;
  /** These three are as bronze listed them. */
  modifiedMs?: number;
  createdMs?: number;
  mount?: string;
  /** It is gone from bronze, and its rows stay. */
  isExpired?: true;
}

export interface SilverDay {
  /** Events: rows that are neither duplicates nor filtered out. */
  rows: number;
  /** Of the events' content, blind to their order and their files. */
  digest: string;
  data?: DataRef;
}

export interface SourceState {
  /** 0 before the first commit. */
  commit: number;
  fingerprint?: string;
  columns: Column[];
  days: Map<Day, SilverDay>;
  /** For each day, the last commit that changed its events, and the files behind that. */
  changes: Map<Day, { commit: number; cause: string }>;
  /** What the engine keeps for the source as a whole, such as its rejects. */
  storage: Record<string, DataRef>;
  /** Of a dimension, by day, in hexadecimal: what a digest of the states that hold gains over the day before. */
  stateChanges?: Record<Day, string>;
  /** The stream's folders of earlier days were listed long after Firehose had left them. */
  streamClosedBefore?: Day;
}

/** How a day of labels met their features. */
export interface JoinStats {
  /** Labels for which an event or a gold row was found. */
  matched: number;
  /** How long before their labels those lie, in all and at most. */
  totalAgeMs: number;
  oldestMs: number;
  /** By feature, where it has any. */
  nulls: Record<string, number>;
}

/** What a day of a staging or a training table has beside a gold day's. */
export interface TrainingDay {
  /** Of its label rows and their bucketing. Tables with the same have the same rows in the same buckets. */
  labels?: string;
  stats?: JoinStats;
  /** By `<group>_<version>`: a stamp of the staged day that was promoted. */
  groups?: Record<string, string>;
  /** A stamp of the outcomes' definitions and of the events that they were computed from. */
  outcomes?: string;
}

export interface GoldDay extends TrainingDay {
  rows: number;
  /** Of the silver days that it was computed from. */
  inputs: string;
  data?: DataRef;
  fingerprint: string;
  run: string;
  /** The commit of each source that was read. */
  silver: Record<string, number>;
}

export interface StoredDefinition {
  group: string;
  version: string;
  columns: Column[];
  parts: DefinitionParts;
  /** Of a staging or a training table: what the loader needs to know of its labels. */
  labels?: { source: string; id: string[]; order: string[]; columns: Column[]; buckets: number; isStored: boolean };
  alignment?: Alignment;
  /** By `<group>_<version>`: the features under their own names. */
  groups?: Record<string, Column[]>;
  /** Of a staging: its version's parts, which say in words what the features are. */
  versionParts?: DefinitionParts;
  /** These two are of a training table. A derived column names the groups that it reads. */
  derived?: (Column & { groups: string[] })[];
  outcomes?: Column[];
}

/** Of a gold, a staging or a training table. */
export interface VersionState {
  commit: number;
  /** The accepted definition: that of the latest days written. */
  fingerprint?: string;
  /** By fingerprint. */
  definitions: Map<string, StoredDefinition>;
  days: Map<Day, GoldDay>;
  /** The last commit that wrote or removed each day. */
  changedAt: Map<Day, number>;
  /** By fingerprint, all the data that has been written under it. */
  refs: Map<string, DataRef[]>;
  /** Why the last attempt at a day failed. */
  failures: Map<Day, string>;
  /** Days whose data cannot be read. */
  damaged: Set<Day>;
  /** Days that a job set out to replace and has not been recorded for, with its run. */
  unsettled: Map<Day, string>;
}

/** By source name. */
export type SilverStates = Record<string, SourceState>;

/** A day may hold only duplicates, filtered rows or deletions, which need not even have a time. */
export const daysWithEvents = ({ days }: SourceState): Day[] =>
  [...days].filter(([, { rows }]) => rows > 0).map(([day]) => day);

export const emptySource = (): SourceState => ({
  commit: 0,
  columns: [],
  days: new Map(),
  changes: new Map(),
  storage: {},
});

export const emptyVersion = (): VersionState => ({
  commit: 0,
  definitions: new Map(),
  days: new Map(),
  changedAt: new Map(),
  refs: new Map(),
  failures: new Map(),
  damaged: new Set(),
  unsettled: new Map(),
});
