// Spark reads clean files itself. Any other is first tidied by the code that a laptop runs, and a table's deletes are
// first listed. This says which files still need that, and gives a load the results.
import { randomUUID } from 'node:crypto';
import { isLanded } from '../../../definitions/landing';
import type { Source } from '../../../definitions/model';
import type { BronzeFile } from '../../../lake/bronze';
import { mayGainFromTidying } from '../../../sql/file-report';
import { AS_STORED, leavesOf } from '../../../types/field-tree';
import type { LoadJob, LoadResult } from '../../engine';
import { isFresh, type PartStore, type TimedRecord } from './part-store';

/** Some files of one load to prepare. Plain JSON. */
export interface Preparation {
  source: Source;
  /** Names the load. */
  load: string;
  files: (BronzeFile & { mustTidy: boolean })[];
}

export interface PreparedFile extends Pick<BronzeFile, 'key' | 'stamp' | 'deletedRows'> {
  /** Where its tidied copy is. */
  tidied?: string;
  notes: string[];
}

interface FilesRecord extends TimedRecord {
  /** The keys of files that Spark has found untidy. */
  untidy?: string[];
  prepared?: PreparedFile[];
}

const recordsFolder = (load: string): string => `${load}-files`;

export const addPrepared = (store: PartStore, load: string, prepared: PreparedFile[]): Promise<void> =>
  store.add<FilesRecord>(recordsFolder(load), randomUUID(), { atMs: Date.now(), prepared });

async function filesRecords(store: PartStore, load: string): Promise<Required<Omit<FilesRecord, 'atMs'>>> {
  const records = (await store.all<FilesRecord>(recordsFolder(load))).filter(isFresh);
  records.sort((a, b) => a.atMs - b.atMs);
  return {
    untidy: records.flatMap(({ untidy = [] }) => untidy),
    prepared: records.flatMap(({ prepared = [] }) => prepared),
  };
}

/** Notes the files that stopped a job, and that tidying may mend. Returns whether there are any. */
export async function askForTidying(
  store: PartStore,
  load: string,
  { files }: Pick<LoadResult, 'files'>,
): Promise<boolean> {
  const doubted = files.filter(mayGainFromTidying).map(({ file }) => file);
  if (doubted.length === 0) return false;
  const { prepared } = await filesRecords(store, load);
  const tidied = new Set(prepared.filter((file) => file.tidied).map(({ key }) => key));
  const untidy = doubted.filter((key) => !tidied.has(key));
  if (untidy.length > 0) await store.add<FilesRecord>(recordsFolder(load), randomUUID(), { atMs: Date.now(), untidy });
  return untidy.length > 0;
}

const UNTIDY_ENDING = /\.(xlsx?|avro|zst|zstd|bz2|xz|sz|snappy|deflate)$/i;

/** Whether it takes no job to find out that a file is untidy. */
function isKnownUntidy(source: Source, { key, fields, textFormat }: BronzeFile): boolean {
  if (isLanded(key, 'import') || isLanded(key, 'stream')) return false;
  if (fields) return fields.some(({ type }) => leavesOf(type).includes(AS_STORED));
  if (/\.(parquet|pq)(\.snappy)?$/i.test(key)) return false;
  const { format, encoding, decimal } = source;
  const isForPeople = encoding !== undefined || decimal === ',' || format === 'xlsx';
  return isForPeople || format === 'firestore' || textFormat !== undefined || UNTIDY_ENDING.test(key);
}

export interface PreparedLoad {
  /** With each prepared file in its new form. */
  job: LoadJob;
  due: Preparation;
  /** What was assumed in tidying. */
  notes: string[];
}

export async function preparedLoad(store: PartStore, load: string, job: LoadJob): Promise<PreparedLoad> {
  const { source } = job;
  const records = await filesRecords(store, load);
  const untidy = new Set(records.untidy);
  const prepared = new Map(records.prepared.map((file) => [`${file.stamp} ${file.key}`, file]));
  const due: Preparation = { source, load, files: [] };
  const notes: string[] = [];
  const files = job.load.map((file): BronzeFile => {
    const { key, stamp, bytes } = file;
    const done = prepared.get(`${stamp} ${key}`);
    const mustTidy = untidy.has(key) || isKnownUntidy(source, file);
    if (mustTidy ? !done?.tidied : file.deletes && !done) due.files.push({ ...file, mustTidy });
    if (!done) return file;
    notes.push(...done.notes);
    if (done.tidied) return { key, stamp, bytes, location: done.tidied, isTidied: true };
    return { ...file, deletedRows: done.deletedRows };
  });
  return { job: { ...job, load: files }, due, notes };
}
