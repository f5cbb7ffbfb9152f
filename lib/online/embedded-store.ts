import { createHash } from 'node:crypto';
import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { open, type RootDatabase } from 'lmdb';
import { RECORD_TIME } from '../definitions/record-schema';
import { HindcastError } from '../errors';
import type { Publication } from '../planning/publishing';
import {
  DONE,
  EXPIRES_AT,
  type OnlineGroup,
  type OnlineRecord,
  type OnlineStore,
  type Provenance,
  type ProvenanceStore,
  type Removal,
  type StoreOutcome,
  type Write,
} from '../workspace/online-store';
import { recordTime } from './records';

type RecordEntries = RootDatabase<OnlineRecord, Buffer>;
type ProvenanceEntries = RootDatabase<StoredProvenance, Buffer>;

/** The file's format spells `unlanded` as `unkept`. */
type StoredProvenance = Omit<Provenance, 'unlanded'> & { unkept: Provenance['unlanded'] };

const toStored = ({ unlanded, ...rest }: Provenance): StoredProvenance => ({ ...rest, unkept: unlanded });
const fromStored = ({ unkept, ...rest }: StoredProvenance): Provenance => ({ ...rest, unlanded: unkept });

function provenanceAt(entries: ProvenanceEntries, key: Buffer): Provenance | undefined {
  const stored = entries.get(key);
  return stored && fromStored(stored);
}

const KEY_BYTES = 20;

/** LMDB's keys are shorter than an identifier can be. */
const keyOf = (id: string): Buffer => createHash('sha256').update(id).digest().subarray(0, KEY_BYTES);

/** Keys of provenance are longer than any record's, and all in one range. The prefix is a stored format. */
const PROVENANCE_PREFIX = Buffer.from('note/');
const AFTER_PROVENANCE = Buffer.from('note0');
const provenanceKeyOf = (id: string): Buffer => Buffer.concat([PROVENANCE_PREFIX, keyOf(id)]);

/** Shorter than any record's key. */
const PUBLICATION_KEY = Buffer.from('publication');
const NOTHING: Publication = { goldCommit: 0 };

const LMDB_MAGIC = Buffer.from('dec0efbe', 'hex');
/** Its two pages of metadata. */
const SMALLEST_BYTES = 8192;

/** LMDB ends the process on a file that is not its own. */
function refuseDamaged(path: string): void {
  const head = Buffer.alloc(SMALLEST_BYTES);
  const file = openSync(path, 'r');
  const bytes = readSync(file, head);
  closeSync(file);
  if (bytes === SMALLEST_BYTES && head.subarray(0, 64).includes(LMDB_MAGIC)) return;
  throw new HindcastError('storage', `${path} is damaged. Delete it, and the next backfill fills it again.`);
}

const isBefore = (stored: OnlineRecord | undefined, time: string | undefined): boolean =>
  (stored?.[RECORD_TIME] ?? '') < (time ?? '');

function withExpiry(group: OnlineGroup, { record, ttlSeconds = group.ttlSeconds }: Write): OnlineRecord {
  if (ttlSeconds === undefined) return record;
  const expiresMs = Date.parse(record[RECORD_TIME] ?? '') + ttlSeconds * 1000;
  return { ...record, [EXPIRES_AT]: recordTime(expiresMs) };
}

/** The online store of a local lake: one LMDB file for each version, which other processes may read meanwhile. */
export class EmbeddedStore implements OnlineStore {
  readonly batchSizes = { read: 2500, write: 5000 };
  private readonly opened = new Map<string, RecordEntries>();

  constructor(private readonly folder: string) {}

  private path({ name }: OnlineGroup): string {
    return join(this.folder, name, 'records-v1.lmdb');
  }

  private isCreated(group: OnlineGroup): boolean {
    return (statSync(this.path(group), { throwIfNoEntry: false })?.size ?? 0) > 0;
  }

  private records(group: OnlineGroup): RecordEntries {
    const known = this.opened.get(group.name);
    if (known) return known;
    const path = this.path(group);
    const isNew = !this.isCreated(group);
    if (!isNew) refuseDamaged(path);
    const records: RecordEntries = open({
      path,
      noSubdir: true,
      keyEncoding: 'binary',
      encoding: 'json',
      overlappingSync: false,
    });
    this.opened.set(group.name, records);
    if (isNew) this.setPublication(group, NOTHING);
    return records;
  }

  /** Reading creates nothing. */
  private existing(group: OnlineGroup): RecordEntries | undefined {
    return this.opened.get(group.name) ?? (this.isCreated(group) ? this.records(group) : undefined);
  }

  /** Undefined for a file of format 1 that has not been published to since. */
  publication(group: OnlineGroup): Publication | undefined {
    const records = this.existing(group);
    if (!records) return NOTHING;
    const text = records.get(PUBLICATION_KEY)?._publication;
    if (text !== undefined) return JSON.parse(text) as Publication;
    return records.getKeysCount({ limit: 1 }) === 0 ? NOTHING : undefined;
  }

  setPublication(group: OnlineGroup, { goldCommit, horizonMs }: Publication): void {
    this.records(group).putSync(PUBLICATION_KEY, { _publication: JSON.stringify({ goldCommit, horizonMs }) });
  }

  async read(group: OnlineGroup, ids: readonly string[]): Promise<StoreOutcome<OnlineRecord | undefined>[]> {
    const records = this.existing(group);
    return ids.map((id) => ({ state: 'done', value: records?.get(keyOf(id)) }));
  }

  async write(group: OnlineGroup, writes: readonly Write[]): Promise<StoreOutcome[]> {
    const records = this.records(group);
    records.transactionSync(() => {
      for (const write of writes.filter(({ target }) => target === 'online')) {
        const record = withExpiry(group, write);
        const key = keyOf(record[group.identifier] ?? '');
        if (isBefore(records.get(key), record[RECORD_TIME])) records.putSync(key, record);
      }
    });
    return writes.map(() => DONE);
  }

  async remove(group: OnlineGroup, { id, recordTime: time }: Removal): Promise<StoreOutcome> {
    const records = this.records(group);
    const key = keyOf(id);
    await records.transaction(() => {
      if (isBefore(records.get(key), time)) records.removeSync(key);
    });
    return DONE;
  }

  async *ids(group: OnlineGroup): AsyncIterable<string> {
    for (const { key, value } of this.existing(group)?.getRange() ?? []) {
      if (key.length === KEY_BYTES) yield value[group.identifier] ?? '';
    }
  }

  /** It is in the records' own file, so that the two are deleted and restored together. */
  provenance(group: OnlineGroup): ProvenanceStore {
    const existing = (): ProvenanceEntries | undefined => this.existing(group) as ProvenanceEntries | undefined;
    return {
      read: (ids) => {
        const entries = existing();
        const [anyKey] = entries?.getKeys({ start: PROVENANCE_PREFIX, end: AFTER_PROVENANCE, limit: 1 }) ?? [];
        return ids.map((id) => (entries && anyKey ? provenanceAt(entries, provenanceKeyOf(id)) : undefined));
      },
      update: (ids, change) => {
        if (ids.length === 0) return;
        const entries = this.records(group) as unknown as ProvenanceEntries;
        entries.transactionSync(() => {
          for (const id of ids) {
            const key = provenanceKeyOf(id);
            const provenance = change(provenanceAt(entries, key), id);
            if (provenance) entries.putSync(key, toStored(provenance));
            else entries.removeSync(key);
          }
        });
      },
      *all() {
        for (const { key, value } of existing()?.getRange({ start: PROVENANCE_PREFIX, end: AFTER_PROVENANCE }) ?? []) {
          if (key.length > KEY_BYTES) yield fromStored(value);
        }
      },
    };
  }

  async close(): Promise<void> {
    await Promise.all([...this.opened.values()].map((records) => records.close()));
  }
}
