import type { Publication } from '../planning/publishing';

/** A record's features as text, by name. A null is left out. */
export type OnlineRecord = Record<string, string>;

/** A version's place in the online store. */
export interface OnlineGroup {
  name: string;
  identifier: string;
  ttlSeconds?: number;
}

export interface Write {
  record: OnlineRecord;
  target: 'online' | 'offline';
  /** Counted from the record's `record_time`. Default: the group's. */
  ttlSeconds?: number;
}

export interface Removal {
  id: string;
  /** Later than the stored record's. */
  recordTime: string;
}

/** What became of one item of a call. `throttled` and `failed` items may be sent again. */
export type Outcome<T = undefined> =
  { state: 'done'; value: T } | { state: 'throttled' | 'failed' | 'invalid'; reason: string };

/**
 * Holds the record with the greatest `record_time` for each identifier. What happens at an equal time is not defined.
 * Calls give one outcome for each item, in order, and throw only what no retry would mend.
 */
export interface OnlineStore {
  /** How many items one call takes. */
  readonly batchSizes: { read: number; write: number };
  read(group: OnlineGroup, ids: readonly string[]): Promise<Outcome<OnlineRecord | undefined>[]>;
  write(group: OnlineGroup, writes: readonly Write[]): Promise<Outcome[]>;
  remove(group: OnlineGroup, removal: Removal): Promise<Outcome>;
  ids(group: OnlineGroup): AsyncIterable<string>;
  /** A store that can keep the last publication beside its records shows by it when it was deleted or restored. */
  publication?(group: OnlineGroup): Publication | undefined;
  setPublication?(group: OnlineGroup, publication: Publication): void;
  close(): Promise<void>;
}

export const DONE: Outcome = { state: 'done', value: undefined };
