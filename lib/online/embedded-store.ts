import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { open, type RootDatabase } from 'lmdb';
import { RECORD_TIME } from '../definitions/record-schema';
import {
  DONE,
  type OnlineGroup,
  type OnlineRecord,
  type OnlineStore,
  type Outcome,
  type Removal,
  type Write,
} from './store';

type Records = RootDatabase<OnlineRecord, Buffer>;

/** LMDB's keys are shorter than an identifier can be. */
const keyOf = (id: string): Buffer => createHash('sha256').update(id).digest().subarray(0, 20);

const isBefore = (stored: OnlineRecord | undefined, time: string | undefined): boolean =>
  (stored?.[RECORD_TIME] ?? '') < (time ?? '');

/** The online store of a local lake: one LMDB file for each version, which other processes may read meanwhile. */
export class EmbeddedStore implements OnlineStore {
  readonly batchSizes = { read: 2500, write: 5000 };
  private readonly opened = new Map<string, Records>();

  constructor(private readonly folder: string) {}

  private path({ name }: OnlineGroup): string {
    return join(this.folder, name, 'records-v1.lmdb');
  }

  private records(group: OnlineGroup): Records {
    const records =
      this.opened.get(group.name) ??
      open({ path: this.path(group), noSubdir: true, keyEncoding: 'binary', encoding: 'json', overlappingSync: false });
    this.opened.set(group.name, records);
    return records;
  }

  /** Reading creates nothing. */
  private existing(group: OnlineGroup): Records | undefined {
    return this.opened.get(group.name) ?? (existsSync(this.path(group)) ? this.records(group) : undefined);
  }

  async read(group: OnlineGroup, ids: readonly string[]): Promise<Outcome<OnlineRecord | undefined>[]> {
    const records = this.existing(group);
    return ids.map((id) => ({ state: 'done', value: records?.get(keyOf(id)) }));
  }

  async write(group: OnlineGroup, writes: readonly Write[]): Promise<Outcome[]> {
    const records = this.records(group);
    records.transactionSync(() => {
      for (const { record } of writes.filter(({ target }) => target === 'online')) {
        const key = keyOf(record[group.identifier] ?? '');
        if (isBefore(records.get(key), record[RECORD_TIME])) records.putSync(key, record);
      }
    });
    return writes.map(() => DONE);
  }

  async remove(group: OnlineGroup, { id, recordTime }: Removal): Promise<Outcome> {
    const records = this.records(group);
    await records.transaction(() => isBefore(records.get(keyOf(id)), recordTime) && records.removeSync(keyOf(id)));
    return DONE;
  }

  async *ids(group: OnlineGroup): AsyncIterable<string> {
    for (const { value } of this.existing(group)?.getRange() ?? []) yield value[group.identifier] ?? '';
  }

  async close(): Promise<void> {
    await Promise.all([...this.opened.values()].map((records) => records.close()));
  }
}
