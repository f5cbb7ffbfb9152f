// The parts of a load that have ended. A load goes on from these, whichever run made them.
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { fingerprint } from '../../../definitions/fingerprint';
import type { Source } from '../../../definitions/model';
import { HindcastError } from '../../../errors';
import { namesIn, readJson, replaceJson } from '../../../lake/local-files';
import type { S3Store } from '../../../lake/s3';
import type { Day } from '../../../planning/days';
import { refuseBadFiles } from '../../../sources/files/file-problems';
import { DAY_MS } from '../../../types/duration';
import type { LoadJob } from '../../engine';
import { type JobOutcome, type UnitResult, unitResult } from '../plan';
import { loadResults } from './load-steps';

/** Records of another format are not seen, and their parts are run again. */
const PARTS_FORMAT = 1;
/** On AWS, the parts' rows expire after 30 days. */
const LONGEST_AGE_MS = 29 * DAY_MS;
const READS_AT_ONCE = 16;

/** What a part is to do. A signature is a hash of all that a result depends on. */
export type PartTask =
  | { kind: 'read'; stamps: [key: string, stamp: string][]; buckets: number }
  | { kind: 'drop' | 'search' | 'resolve'; signature: string }
  | { kind: 'merge'; signatures: Record<Day, string> };

/** All that recording a part takes but its result. */
export interface PlannedPart {
  source: Source;
  /** Names the load. */
  load: string;
  /** Of this one try. The folders of its rows have it too. */
  id: string;
  task: PartTask;
}

export interface PartRecord extends Pick<PlannedPart, 'id' | 'task'> {
  atMs: number;
  result: UnitResult;
}

/** Says that the rows of some earlier part are gone, so that none counts. */
interface LossRecord {
  atMs: number;
}

/** Small JSON files, by the load that they are of. */
export interface PartStore {
  all(load: string): Promise<(PartRecord | LossRecord)[]>;
  add(load: string, name: string, record: PartRecord | LossRecord): Promise<void>;
  /** Forgets all of a source's loads. Absent where they expire by themselves. */
  clear?(source: string): Promise<void>;
}

/** Parts count only for the silver and the definition that they were made from. */
export const loadName = ({ source, state }: Pick<LoadJob, 'source'> & { state: { commit: number } }): string =>
  `${source.name}/${fingerprint([PARTS_FORMAT, source, state.commit])}`;

export function localPartStore(folder: string): PartStore {
  return {
    async all(load) {
      const records: PartRecord[] = [];
      for (const name of await namesIn(join(folder, load))) {
        const record = name.endsWith('.json') && (await readJson<PartRecord>(join(folder, load, name)));
        if (record) records.push(record);
      }
      return records;
    },
    add: (load, name, record) => replaceJson(join(folder, load, `${name}.json`), record),
    clear: (source) => rm(join(folder, source), { recursive: true, force: true }),
  };
}

export function s3PartStore(s3: S3Store, folder: string): PartStore {
  return {
    async all(load) {
      const { files } = await s3.list(`${folder}/${load}/`, true);
      const limit = pLimit(READS_AT_ONCE);
      return Promise.all(files.map(({ key }) => limit(() => s3.readJson<PartRecord>(key))));
    },
    add: (load, name, record) => s3.writeJson(`${folder}/${load}/${name}.json`, record),
  };
}

/** Oldest first. */
export async function finishedParts(store: PartStore, load: string): Promise<PartRecord[]> {
  const records = await store.all(load);
  const losses = records.filter((record) => !('task' in record));
  const sinceMs = Math.max(Date.now() - LONGEST_AGE_MS, ...losses.map(({ atMs }) => atMs));
  const parts = records.filter((record): record is PartRecord => 'task' in record && record.atMs > sinceMs);
  return parts.sort((a, b) => a.atMs - b.atMs || a.id.localeCompare(b.id));
}

/** As `unitResult`. Where the unit found earlier parts' rows gone, those loads start over at the next run. */
export async function loadUnitResult(
  store: PartStore,
  loads: readonly string[],
  outcome: JobOutcome,
  index: number,
): Promise<UnitResult> {
  try {
    return unitResult(outcome, index);
  } catch (error) {
    const isLoss = error instanceof HindcastError && error.failure === 'lost-parts';
    if (isLoss) for (const load of loads) await store.add(load, 'loss', { atMs: Date.now() });
    throw error;
  }
}

/** Records one unit of a job, or throws what stopped it. */
export async function recordPart(
  store: PartStore,
  { source, load, id, task }: PlannedPart,
  outcome: JobOutcome,
  index: number,
): Promise<void> {
  const result = await loadUnitResult(store, [load], outcome, index);
  for (const read of loadResults(result)) refuseBadFiles(source, read);
  await store.add(load, id, { id, task, atMs: Date.now(), result });
}
