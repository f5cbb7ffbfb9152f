// Profiles a sample of the records of some files, however many and large those are.
import { open, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { spread } from '../collections';
import { isDmsFullLoad } from '../definitions/file-facts';
import { HindcastError } from '../errors';
import type { BronzeFile, BronzeStore } from '../lake/bronze';
import { LIMITS } from '../limits';
import { markedEncoding } from '../reading/byte-order-mark';
import { isPacked, type NamedFile, rawHead } from '../reading/bytes';
import { kindOf } from '../reading/file-kind';
import type { Fields } from '../reading/json-text';
import { type ReadSettings, Unreadable } from '../reading/raw-record';
import { recordsOf } from '../reading/records';
import { MAY_BE_SIDECAR } from '../reading/tidy';
import { type Envelope, envelopeOf } from './envelopes';
import { eachField, FieldProfile } from './profile';

export interface Samples {
  fields: FieldProfile[];
  /** The records that were read, but for deletions. */
  rows: number;
  /** The files that had any. */
  files: number;
  envelope: Envelope;
  /** Whether the files have more. */
  isPartial: boolean;
  notes: string[];
  /** Where the source has to name one. */
  sheet?: string;
}

const SAMPLE_ROWS = 20_000;
const SAMPLE_FILES = 20;
const SAMPLE_BYTES = 2 * 1024 * 1024;
/** A large file of lines is sampled in this many stretches, from its start to its end. */
const STRETCHES = 8;
const NEWLINE = 10;

/** The first is the one to recognise the others by, which a full load is not. */
export function sampledFiles(files: readonly BronzeFile[]): BronzeFile[] {
  const data = files.filter(({ key, bytes }) => bytes > 0 && !MAY_BE_SIDECAR.test(key));
  const chosen = spread(data.length > 0 ? data : files, SAMPLE_FILES);
  return chosen.sort((a, b) => Number(isDmsFullLoad(a.key)) - Number(isDmsFullLoad(b.key)));
}

export async function localCopy(store: BronzeStore, file: BronzeFile, scratch: string): Promise<NamedFile> {
  const here: NamedFile = { ...file, location: await store.fetch(file.location, join(scratch, 'copy')) };
  if (!file.deletes) return here;
  const { listDeletedRows } = await import('../sources/tables/deleted-rows');
  const read = async (location: string): Promise<Buffer> => (await store.read(location)) ?? Buffer.alloc(0);
  return { ...here, deletedRows: await listDeletedRows(file, read, join(scratch, 'deleted')) };
}

/** A file of whole lines from all over a large one. Undefined where the file is small, or is not made of lines. */
async function excerptOf(file: NamedFile, mostBytes: number, target: string): Promise<NamedFile | undefined> {
  const { bytes, head } = await rawHead(file.location);
  if (bytes <= mostBytes || isPacked(file, head) || markedEncoding(head)?.includes('16')) return undefined;
  const isText = [undefined, 'csv', 'json'].includes(kindOf(file, head, undefined));
  const hasLines = /^\s*([^[{\s]|\{.*\}\s*\n\s*\{)/.test(head.toString('latin1'));
  if (!isText || !hasLines) return undefined;
  const length = Math.floor(mostBytes / STRETCHES);
  const handle = await open(file.location);
  const stretches: Buffer[] = [];
  try {
    for (let index = 0; index < STRETCHES; index++) {
      const position = Math.floor((index * (bytes - length)) / (STRETCHES - 1));
      const { buffer } = await handle.read(Buffer.alloc(length), 0, length, position);
      const start = index === 0 ? 0 : buffer.indexOf(NEWLINE) + 1;
      stretches.push(buffer.subarray(start, index === STRETCHES - 1 ? length : buffer.lastIndexOf(NEWLINE) + 1));
    }
  } finally {
    await handle.close();
  }
  if (stretches.some((stretch) => stretch.length === 0)) return undefined;
  await writeFile(target, Buffer.concat(stretches));
  return { ...file, location: target };
}

interface FileSample {
  records: Fields[];
  isInSheet: boolean;
  sheet?: string;
  fractional: Set<string>;
  isPartial: boolean;
  notes: string[];
}

async function firstRecords(file: NamedFile, settings: ReadSettings, mostRows: number): Promise<FileSample> {
  const sample: FileSample = { records: [], isInSheet: false, fractional: new Set(), isPartial: false, notes: [] };
  const observer = {
    onNote: (note: string) => sample.notes.push(note),
    onHeader: () => Object.assign(sample, { isInSheet: true }),
    onTyped: () => Object.assign(sample, { isInSheet: false }),
    onFractional: (name: string) => sample.fractional.add(name),
    onSheet: (sheet: string) => Object.assign(sample, { sheet }),
  };
  for await (const records of recordsOf(file, { ...settings, sampleRows: SAMPLE_ROWS }, observer)) {
    sample.isPartial = sample.records.length >= mostRows && records.length > 0;
    if (sample.isPartial) break;
    for (const record of records) if (!(record instanceof Unreadable)) sample.records.push(record);
  }
  return sample;
}

async function sampleOf(file: NamedFile, settings: ReadSettings, share: number, scratch: string): Promise<FileSample> {
  const excerpt = await excerptOf(file, SAMPLE_BYTES * share, join(scratch, 'excerpt'));
  try {
    if (excerpt) return { ...(await firstRecords(excerpt, settings, Number.POSITIVE_INFINITY)), isPartial: true };
  } catch (error) {
    // A stretch may have started within a quoted value.
    if (!(error instanceof HindcastError)) throw error;
  }
  return firstRecords(file, settings, 2 * SAMPLE_ROWS * share);
}

export async function profileFiles(
  store: BronzeStore,
  files: readonly BronzeFile[],
  settings: ReadSettings,
  scratch: string,
): Promise<Samples> {
  const chosen = sampledFiles(files);
  const fields = new Map<string, FieldProfile>();
  const samples = { rows: 0, files: 0, isPartial: chosen.length === SAMPLE_FILES, notes: [] as string[] };
  let envelope: Envelope | undefined;
  let sheet: string | undefined;
  for (const file of chosen) {
    const sample = await sampleOf(await localCopy(store, file, scratch), settings, 1 / chosen.length, scratch);
    const own = new Set<FieldProfile>();
    for (const record of sample.records) {
      envelope ??= envelopeOf(record);
      if (envelope.isDeletion?.(record)) continue;
      samples.rows++;
      const values = new Map<string, unknown>();
      eachField(record, (from, value) => values.set(from, value));
      for (const [from, value] of values) {
        const key = from.toLowerCase();
        const name = envelope.nameOf(from);
        if (name === undefined || (!fields.has(key) && fields.size >= LIMITS.columnsPerSource)) continue;
        const field = fields.get(key) ?? new FieldProfile(name, from, settings.header !== undefined);
        fields.set(key, field);
        own.add(field);
        field.add(value, sample.isInSheet, envelope.isCreation?.(record));
        field.isTypedFractional ||= sample.fractional.has(from);
      }
    }
    for (const field of own) field.files++;
    if (own.size > 0) samples.files++;
    sheet ??= sample.sheet;
    samples.isPartial ||= sample.isPartial;
    samples.notes.push(...sample.notes);
  }
  return { ...samples, sheet, fields: [...fields.values()], envelope: envelope ?? envelopeOf({}) };
}
