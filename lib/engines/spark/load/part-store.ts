// Where a load keeps what it has done so far, for the run that goes on with it.
import { mkdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { namesIn, readJson, replaceJson } from '../../../lake/local-files';
import type { S3Store } from '../../../lake/s3';
import { DAY_MS } from '../../../types/duration';

/** On AWS, all that a load leaves expires after 30 days. */
const LONGEST_AGE_MS = 29 * DAY_MS;
const READS_AT_ONCE = 16;

export interface TimedRecord {
  atMs: number;
}

export const isFresh = ({ atMs }: TimedRecord): boolean => atMs > Date.now() - LONGEST_AGE_MS;

/** Folders of small JSON files. Each folder's name starts with that of its source. */
export interface PartStore {
  all<Record extends TimedRecord>(folder: string): Promise<Record[]>;
  add<Record extends TimedRecord>(folder: string, name: string, record: Record): Promise<void>;
  /** Puts a file of this machine where jobs can read it, and says where. It may move the file. */
  share(folder: string, name: string, path: string): Promise<string>;
  /** Forgets all of a source's loads. Absent where they expire by themselves. */
  clear?(source: string): Promise<void>;
}

export function localPartStore(root: string): PartStore {
  return {
    async all<Record>(folder: string) {
      const records: Record[] = [];
      for (const name of await namesIn(join(root, folder))) {
        const record = name.endsWith('.json') && (await readJson<Record>(join(root, folder, name)));
        if (record) records.push(record);
      }
      return records;
    },
    add: (folder, name, record) => replaceJson(join(root, folder, `${name}.json`), record),
    async share(folder, name, path) {
      await mkdir(join(root, folder), { recursive: true });
      await rename(path, join(root, folder, name));
      return join(root, folder, name);
    },
    clear: (source) => rm(join(root, source), { recursive: true, force: true }),
  };
}

export function s3PartStore(s3: S3Store, root: string): PartStore {
  return {
    async all<Record>(folder: string) {
      const { files } = await s3.list(`${root}/${folder}/`, true);
      const limit = pLimit(READS_AT_ONCE);
      return Promise.all(files.map(({ key }) => limit(() => s3.readJson<Record>(key))));
    },
    add: (folder, name, record) => s3.writeJson(`${root}/${folder}/${name}.json`, record),
    async share(folder, name, path) {
      await s3.upload(`${root}/${folder}/${name}`, path);
      return `${root}/${folder}/${name}`;
    },
  };
}
