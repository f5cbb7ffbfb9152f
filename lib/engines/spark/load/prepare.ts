// Prepares files for Spark: in this process, or in a Lambda of the state machine.
import { randomUUID } from 'node:crypto';
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { HindcastError, present } from '../../../errors';
import type { BronzeStore } from '../../../lake/bronze';
import type { NamedFile } from '../../../reading/bytes';
import { tidy } from '../../../reading/tidy';
import { refuseTidied } from '../../../sources/files/file-problems';
import { removeScratch } from '../../scratch';
import type { PartStore } from './part-store';
import { addPrepared, type Preparation, type PreparedFile } from './prepared-files';

export interface PreparingPlace {
  bronze: BronzeStore;
  store: PartStore;
  /** A folder of its own, on the disk of a local store. */
  scratch: string;
  /** When it must have ended. */
  untilMs?: number;
}

/** How much work a crash may lose. */
const RECORD_EVERY_MS = 60_000;

class OutOfTime extends HindcastError {
  constructor(key: string, source: string) {
    const remedy = `Cut it up, or move it out of the source's path and run: hindcast import FILE --source ${source}`;
    super('input', `${key} is untidy, and too large to tidy within a Lambda's 15 minutes. ${remedy}`);
  }
}

async function prepareFile(
  { bronze, store, scratch, untilMs = Number.POSITIVE_INFINITY }: PreparingPlace,
  { source, load }: Preparation,
  { mustTidy, ...file }: Preparation['files'][number],
): Promise<PreparedFile> {
  const { key, stamp } = file;
  const share = (path: string, ending: string): Promise<string> =>
    store.share(`${load}-copies`, `${randomUUID()}.${ending}`, path);
  async function read(location: string): Promise<Buffer> {
    const bytes = await bronze.read(location);
    if (!bytes) throw new HindcastError('input', `${location} has gone since it was listed. Run again.`);
    return bytes;
  }
  let deletedRows: string | undefined;
  if (file.deletes) {
    const { listDeletedRows } = await import('../../../sources/tables/deleted-rows');
    deletedRows = await listDeletedRows(file, read, join(scratch, 'deleted'));
  }
  if (!mustTidy) return { key, stamp, deletedRows: deletedRows && (await share(deletedRows, 'csv')), notes: [] };

  const here: NamedFile = { ...file, deletedRows, location: await bronze.fetch(file.location, join(scratch, 'given')) };
  const onProgress = (): void => {
    if (Date.now() > untilMs) throw new OutOfTime(key, source.name);
  };
  const tidied = await tidy(here, source, join(scratch, 'tidied'), { onProgress });
  refuseTidied(source, key, tidied);
  return { key, stamp, tidied: await share(present(tidied.parts[0], 'the tidied file'), 'jsonl'), notes: tidied.notes };
}

/** Leaves those that it has no time for, but refuses a first one that takes all the time. */
export async function prepareFiles(place: PreparingPlace, preparation: Preparation): Promise<void> {
  const { store, scratch, untilMs = Number.POSITIVE_INFINITY } = place;
  const prepared: PreparedFile[] = [];
  let recordedAtMs = Date.now();
  async function record(): Promise<void> {
    if (prepared.length > 0) await addPrepared(store, preparation.load, prepared.splice(0));
    recordedAtMs = Date.now();
  }
  try {
    for (const [index, file] of preparation.files.entries()) {
      if (index > 0 && Date.now() > untilMs) return;
      await mkdir(scratch, { recursive: true });
      try {
        prepared.push(await prepareFile(place, preparation, file));
      } catch (error) {
        if (error instanceof OutOfTime && index > 0) return;
        throw error;
      } finally {
        await removeScratch(scratch);
      }
      if (Date.now() - recordedAtMs > RECORD_EVERY_MS) await record();
    }
  } finally {
    await record();
  }
}
