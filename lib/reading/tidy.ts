// Writes any file again in the one form that every engine reads alike: JSON Lines with each record's own fields, a
// plain spelling under `<field>::<type>` beside each untidy value, and `_problem` and `_text` for what is no record.
import { once } from 'node:events';
import { createWriteStream } from 'node:fs';
import { rm } from 'node:fs/promises';
import { PassThrough, type Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { isDeepStrictEqual } from 'node:util';
import { createGzip } from 'node:zlib';
import type { Source } from '../definitions/model';
import { fieldsOf, NOT_UTF8, PROBLEM_KEY, SET_ASIDE } from '../definitions/value-format';
import type { NamedFile } from './bytes';
import { recordReader } from './json-events';
import { JsonFields } from './json-fields';
import { type Fields, jsonText, recordText } from './json-text';
import { type RawRecord, type ReadObserver, Unreadable } from './raw-record';
import { recordsOf } from './records';
import { UNDECODABLE } from './text';
import { type ColumnFormat, type RecordOrigin, ValueTidier } from './value-tidier';
import { Rejected } from './values';

export interface Tidied {
  /** The files written, in order. */
  parts: string[];
  rows: number;
  rejected: number;
  /** Of the rejected: totals and units. The first position and reason are of another. */
  setAside: number;
  firstPosition: number | null;
  firstReason: string | null;
  /** A table's names. */
  header?: string[];
  /** The columns whose field no record has. */
  absent: string[];
  notes: string[];
}

export interface TidyOptions extends Pick<ReadObserver, 'onProgress'> {
  /** Gzips the output, in parts of about this many characters. Default: one plain file. */
  partSize?: number;
}

const RECORDS_TO_GUESS_FROM = 2000;
const IS_SET_ASIDE = new RegExp(SET_ASIDE);
/** Names that tools give to what describes their data, and that data may have too. */
export const MAY_BE_SIDECAR = /(manifest|metadata|schema|datapackage|dictionary|checksums?|summary)[^/]*$/i;

/** Learns what a file's records are from, as its reader finds out. */
export function originWatcher(): ReadObserver & { origin: RecordOrigin; header?: string[] } {
  return {
    origin: 'program',
    onHeader(names) {
      this.header = names;
      if (this.origin === 'program') this.origin = 'sheet';
    },
    onDaysFrom1904() {
      this.origin = 'sheet from 1904';
    },
    onTyped() {
      this.origin = 'program';
    },
  };
}

interface OpenPart {
  input: Writable;
  done: Promise<void>;
  size: number;
}

/** Writes text to numbered files. */
class PartWriter {
  readonly paths: string[] = [];
  private current?: OpenPart;

  constructor(
    private readonly prefix: string,
    private readonly partSize: number | undefined,
  ) {}

  private open(): OpenPart {
    const path = `${this.prefix}.${this.paths.length}`;
    this.paths.push(path);
    const input = this.partSize ? createGzip({ level: 3 }) : new PassThrough();
    const done = pipeline(input, createWriteStream(path));
    // `close` reports a failure, which until then must not count as unhandled.
    done.catch(() => {});
    return { input, done, size: 0 };
  }

  async write(text: string): Promise<void> {
    this.current ??= this.open();
    const part = this.current;
    const hasRoom = part.input.write(text);
    if (!hasRoom) await once(part.input, 'drain');
    part.size += text.length;
    if (part.size >= (this.partSize ?? Number.POSITIVE_INFINITY)) await this.close();
  }

  async close(): Promise<void> {
    const { current } = this;
    this.current = undefined;
    current?.input.end();
    await current?.done;
  }
}

interface TidyLine {
  text: string;
  /** Why an engine will reject it. */
  problem?: string;
}

/** Gives each record's line, without its line end. */
function lineMaker(source: Source, tidier: ValueTidier): (raw: RawRecord, origin: RecordOrigin) => TidyLine {
  const readValues = recordReader(source, true);
  const finder = new JsonFields(source);
  const fields = source.columns.flatMap((column) => fieldsOf(column, false)).map((from) => finder.reader(from));
  const hasUndecodableValue = (record: Fields): boolean =>
    fields.some((read) => jsonText(read(record) ?? null).includes(UNDECODABLE));

  function typingProblem(record: Fields): string | undefined {
    try {
      readValues(record);
      return undefined;
    } catch (error) {
      if (error instanceof Rejected) return error.message;
      throw error;
    }
  }

  return (raw, origin) => {
    const record: Fields = raw instanceof Unreadable ? { _text: raw.text } : raw;
    let problem = raw instanceof Unreadable ? raw.problem : tidier.tidy(record, origin);
    const text = recordText(record);
    if (text.includes(UNDECODABLE) && hasUndecodableValue(record)) problem = NOT_UTF8;
    // An engine finds a value of the wrong type by itself, so the line need not say so.
    if (problem === undefined) return { text, problem: typingProblem(record) };
    record[PROBLEM_KEY] = problem;
    return { text: recordText(record), problem };
  };
}

const noRecords = (parts: string[]): Tidied => ({
  parts,
  rows: 0,
  rejected: 0,
  setAside: 0,
  firstPosition: null,
  firstReason: null,
  absent: [],
  notes: [],
});

async function writeTidied(
  file: NamedFile,
  source: Source,
  tidier: ValueTidier,
  prefix: string,
  { onProgress, partSize }: TidyOptions,
): Promise<Tidied> {
  const writer = new PartWriter(prefix, partSize);
  const result = noRecords(writer.paths);
  const makeLine = lineMaker(source, tidier);
  const observer = Object.assign(originWatcher(), { onProgress, onNote: (note: string) => result.notes.push(note) });
  const countedLine = (raw: RawRecord): string => {
    const { text, problem } = makeLine(raw, observer.origin);
    result.rows++;
    if (problem !== undefined) result.rejected++;
    if (problem !== undefined && IS_SET_ASIDE.test(problem)) {
      result.setAside++;
    } else if (problem !== undefined) {
      result.firstPosition ??= result.rows;
      result.firstReason ??= problem;
    }
    return `${text.replaceAll(UNDECODABLE, '\ufffd')}\n`;
  };
  try {
    // A file with no records has a part too.
    await writer.write('');
    for await (const records of recordsOf(file, source, observer)) {
      if (records.length > 0) await writer.write(records.map(countedLine).join(''));
    }
  } finally {
    await writer.close();
  }
  return { ...result, header: observer.header, absent: tidier.absent };
}

async function guessFormats(file: NamedFile, source: Source): Promise<ColumnFormat[]> {
  const tidier = new ValueTidier(source);
  const observer = originWatcher();
  let count = 0;
  for await (const records of recordsOf(file, source, observer)) {
    for (const record of records) {
      if (!(record instanceof Unreadable)) tidier.tidy(record, observer.origin);
    }
    count += records.length;
    if (count >= RECORDS_TO_GUESS_FROM) break;
  }
  return tidier.formats;
}

/** A file that is named like one, and has next to none of the source's columns. */
function isSidecar({ key, constants = {} }: NamedFile, { columns, time }: Source, { absent, rows }: Tidied): boolean {
  const own = columns.filter(({ from }) => !Object.hasOwn(constants, from));
  const found = own.filter(({ name }) => !absent.includes(name));
  const hasTime = found.some(({ name }) => name === time);
  return rows > 0 && MAY_BE_SIDECAR.test(key) && !hasTime && found.length <= Math.min(1, own.length / 4);
}

async function emptied({ parts }: Tidied, prefix: string, { partSize }: TidyOptions): Promise<Tidied> {
  await Promise.all(parts.map((path) => rm(path)));
  const writer = new PartWriter(prefix, partSize);
  await writer.write('');
  await writer.close();
  return noRecords(writer.paths);
}

/** Writes to names that start with `prefix`. Where the file's start misleads about its formats, it is read twice. */
export async function tidy(
  file: NamedFile,
  source: Source,
  prefix: string,
  options: TidyOptions = {},
): Promise<Tidied> {
  const guessed = await guessFormats(file, source);
  const tidier = new ValueTidier(source, guessed);
  const first = await writeTidied(file, source, tidier, prefix, options);
  if (isSidecar(file, source, first)) return emptied(first, prefix, options);
  if (isDeepStrictEqual(tidier.formats, guessed)) return first;
  await Promise.all(first.parts.map((path) => rm(path)));
  const corrected = new ValueTidier(source, tidier.formats);
  return writeTidied(file, source, corrected, prefix, options);
}
