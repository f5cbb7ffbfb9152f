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
import { fieldsOf, NOT_UTF8, PROBLEM_KEY } from '../definitions/value-format';
import type { NamedFile } from './bytes';
import { recordReader } from './json-events';
import { JsonFields } from './json-fields';
import { type Fields, jsonText, recordText } from './json-text';
import { type Observer, type RawRecord, recordsOf, Unreadable } from './records';
import { UNDECODABLE } from './text';
import { type Habits, Mender } from './value-tidier';
import { Rejected } from './values';

export interface Tidied {
  /** The files written, in order. */
  parts: string[];
  rows: number;
  rejected: number;
  firstPosition: number | null;
  firstReason: string | null;
  /** A table's names. */
  header?: string[];
  /** The columns whose field no record has. */
  absent: string[];
  notes: string[];
}

export interface TidyOptions extends Pick<Observer, 'onProgress'> {
  /** Gzips the output, in parts of about this many characters. Default: one plain file. */
  partSize?: number;
}

const RECORDS_TO_GUESS_FROM = 2000;

class Parts {
  readonly paths: string[] = [];
  private current?: { input: Writable; done: Promise<void>; size: number };

  constructor(
    private readonly prefix: string,
    private readonly partSize: number | undefined,
  ) {}

  async write(text: string): Promise<void> {
    if (!this.current) {
      const input = this.partSize ? createGzip({ level: 3 }) : new PassThrough();
      this.paths.push(`${this.prefix}.${this.paths.length}`);
      this.current = { input, done: pipeline(input, createWriteStream(this.paths.at(-1) ?? '')), size: 0 };
      this.current.done.catch(() => {});
    }
    const { input } = this.current;
    if (!input.write(text)) await once(input, 'drain');
    this.current.size += text.length;
    if (this.current.size >= (this.partSize ?? Number.POSITIVE_INFINITY)) await this.close();
  }

  async close(): Promise<void> {
    const { current } = this;
    this.current = undefined;
    current?.input.end();
    await current?.done;
  }
}

async function writeAll(
  file: NamedFile,
  source: Source,
  mender: Mender,
  parts: Parts,
  { onProgress }: TidyOptions,
): Promise<Tidied> {
  const result: Tidied = {
    parts: parts.paths,
    rows: 0,
    rejected: 0,
    firstPosition: null,
    firstReason: null,
    absent: [],
    notes: [],
  };
  const type = recordReader(source, true);
  const finder = new JsonFields(source);
  const fields = source.columns.flatMap((column) => fieldsOf(column, false)).map((from) => finder.reader(from));
  const lineOf = (raw: RawRecord): string => {
    const record: Fields = raw instanceof Unreadable ? { _text: raw.text } : raw;
    let problem = raw instanceof Unreadable ? raw.problem : mender.mend(record, result.header !== undefined);
    let line = recordText(record);
    if (line.includes(UNDECODABLE) && fields.some((read) => jsonText(read(record) ?? null).includes(UNDECODABLE)))
      problem = NOT_UTF8;
    if (problem !== undefined) {
      record[PROBLEM_KEY] = problem;
      line = recordText(record);
    }
    result.rows++;
    try {
      if (problem === undefined) type(record);
    } catch (error) {
      if (!(error instanceof Rejected)) throw error;
      problem = error.message;
    }
    if (problem !== undefined && result.rejected++ === 0)
      [result.firstPosition, result.firstReason] = [result.rows, problem];
    return `${line.replaceAll(UNDECODABLE, '\ufffd')}\n`;
  };
  const observer: Observer = {
    onProgress,
    onNote: (note) => result.notes.push(note),
    onHeader: (names) => {
      result.header = names;
    },
  };
  try {
    await parts.write('');
    for await (const records of recordsOf(file, source, observer))
      if (records.length > 0) await parts.write(records.map(lineOf).join(''));
  } finally {
    await parts.close();
  }
  return { ...result, absent: mender.absent };
}

async function guessHabits(file: NamedFile, source: Source): Promise<Habits[]> {
  const mender = new Mender(source, file.plainFields);
  let count = 0;
  let isTable = false;
  const onHeader = (): void => {
    isTable = true;
  };
  for await (const records of recordsOf(file, source, { onHeader })) {
    for (const record of records) if (!(record instanceof Unreadable)) mender.mend(record, isTable);
    count += records.length;
    if (count >= RECORDS_TO_GUESS_FROM) break;
  }
  return mender.habits;
}

/** Writes to names that start with `prefix`. Where the file's start misleads about its habits, it is read twice. */
export async function tidy(
  file: NamedFile,
  source: Source,
  prefix: string,
  options: TidyOptions = {},
): Promise<Tidied> {
  const guessed = await guessHabits(file, source);
  const mender = new Mender(source, file.plainFields, guessed);
  const first = await writeAll(file, source, mender, new Parts(prefix, options.partSize), options);
  if (isDeepStrictEqual(mender.habits, guessed)) return first;
  await Promise.all(first.parts.map((path) => rm(path)));
  return writeAll(
    file,
    source,
    new Mender(source, file.plainFields, mender.habits),
    new Parts(prefix, options.partSize),
    options,
  );
}
