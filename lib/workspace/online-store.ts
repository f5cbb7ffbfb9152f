import type { Publication } from '../planning/publishing';

/** A record's features as text, by name. A null is left out. */
export type OnlineRecord = Record<string, string>;

/** In a record that was read, and has a TTL: when it expires. No feature's name starts with an underscore. */
export const EXPIRES_AT = '_expires_at';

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
export type StoreOutcome<T = undefined> =
  | { state: 'done'; value: T }
  | {
      state: 'throttled' | 'failed' | 'invalid';
      reason: string;
      /** The call itself worked, and named this item as failed. */
      isOwnFault?: boolean;
    };

/** An event that a local stream has counted without adding it to bronze. */
export interface UnlandedEvent {
  /** Its place among the version's sources. */
  source: number;
  timeMs: number;
  /** What it is known by in silver. */
  key: string;
}

/** Which events are behind an entity's record. A local stream stores it beside the record. */
export interface Provenance {
  format: 1;
  /** Of the definition that the stream ran. */
  fingerprint: string;
  id: string;
  /** The stream's latest row. */
  record?: OnlineRecord;
  /** By this time its events were in bronze, but for `unlanded`. */
  landedMs: number;
  /** The last few of those that silver has not been seen to have. */
  unlanded: UnlandedEvent[];
}

export interface ProvenanceStore {
  read(ids: readonly string[]): (Provenance | undefined)[];
  /** In one transaction. Undefined removes an entry. */
  update(ids: readonly string[], change: (known: Provenance | undefined, id: string) => Provenance | undefined): void;
  all(): Iterable<Provenance>;
}

/**
 * Holds the record with the greatest `record_time` for each identifier. What happens at an equal time is not defined.
 * Calls give one outcome for each item, in order, and throw only what no retry would mend.
 */
export interface OnlineStore {
  /** How many items one call takes. */
  readonly batchSizes: { read: number; write: number };
  read(group: OnlineGroup, ids: readonly string[]): Promise<StoreOutcome<OnlineRecord | undefined>[]>;
  write(group: OnlineGroup, writes: readonly Write[]): Promise<StoreOutcome[]>;
  remove(group: OnlineGroup, removal: Removal): Promise<StoreOutcome>;
  ids(group: OnlineGroup): AsyncIterable<string>;
  /** A store that can keep the last publication beside its records shows by it when it was deleted or restored. */
  publication?(group: OnlineGroup): Publication | undefined;
  setPublication?(group: OnlineGroup, publication: Publication): void;
  /** Of a store that a local stream writes to. */
  provenance?(group: OnlineGroup): ProvenanceStore;
  /** Of a store whose groups others create: when this one was, where that can be known. */
  createdMs?(group: OnlineGroup): Promise<number | undefined>;
  close(): Promise<void>;
}

export const DONE: StoreOutcome = { state: 'done', value: undefined };
