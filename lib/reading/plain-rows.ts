// Writes any file's rows as JSON Lines that an engine reads by a list of columns: each field's text under `c<n>`, and
// under `v<n>` the values of the fields that are wanted with a type. No row is left out, and their order is kept.

import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import type { Source, SourceColumn } from '../definitions/model';
import { expectation, NOT_UTF8 } from '../definitions/value-format';
import { stringifyRow } from '../json-rows';
import type { ScalarType } from '../types/columns';
import { looksLikeCode } from '../types/string';
import type { Value } from '../types/value';
import { badFile, type NamedFile } from './bytes';
import { spelledIn } from './header';
import { recordReader } from './json-events';
import { type Fields, Fraction, jsonText } from './json-text';
import { Unreadable } from './raw-record';
import { recordsOf } from './records';
import { UNDECODABLE } from './text';
import { originWatcher } from './tidy';
import { type ColumnFormat, type RecordOrigin, ValueTidier } from './value-tidier';
import { Rejected, shown } from './values';

export interface WantedField {
  name: string;
  type: ScalarType;
  /** For a time. */
  format?: string;
}

/** `json` is for objects, lists, and fields whose values differ in type. */
export type FieldKind = 'int' | 'double' | 'boolean' | 'string' | 'json';

export interface PlainRows {
  fields: { name: string; kind: FieldKind }[];
  notes: string[];
}

const INT = /^-?\d{1,18}$/;
const DECIMAL = /^-?\d+(\.\d+)?([eE][+-]?\d{1,2})?$/;

function kindOfText(text: string): FieldKind {
  if (/^(true|false)$/i.test(text)) return 'boolean';
  if (looksLikeCode(text) || !DECIMAL.test(text)) return 'string';
  return INT.test(text) ? 'int' : 'double';
}

function kindOfValue(value: unknown, origin: RecordOrigin): FieldKind {
  if (typeof value === 'string') return origin === 'program' ? 'string' : kindOfText(value);
  if (typeof value === 'boolean') return 'boolean';
  if (typeof value === 'bigint') return BigInt.asIntN(64, value) === value ? 'int' : 'json';
  if (typeof value === 'number') return Number.isSafeInteger(value) ? 'int' : 'double';
  return value instanceof Fraction ? 'double' : 'json';
}

function sharedKind(kinds: ReadonlySet<FieldKind>, origin: RecordOrigin): FieldKind {
  const [first = 'string'] = kinds;
  if (kinds.size <= 1) return first;
  if (kinds.size === 2 && kinds.has('int') && kinds.has('double')) return 'double';
  return origin === 'program' ? 'json' : 'string';
}

/** Reads one field as a source with that one column would. */
class WantedReader {
  private readonly source: Source;
  private readonly column: SourceColumn;
  private readonly typed: (record: object) => Value[];
  private tidier: ValueTidier;
  /** As the file spells it. */
  private name?: string;

  constructor(
    readonly field: WantedField,
    timezone: string,
  ) {
    this.column = { name: 'value', from: 'value', type: field.type, format: field.format, optional: true };
    this.source = {
      name: '',
      paths: [],
      columns: [this.column],
      time: '',
      id: [],
      timezone,
      maxRejected: 0,
      fingerprint: '',
    };
    this.typed = recordReader(this.source, true);
    this.tidier = new ValueTidier(this.source);
  }

  private ownOf(record: Fields): Fields {
    const { name } = this;
    return { value: name !== undefined && Object.hasOwn(record, name) ? record[name] : null };
  }

  findAmong(names: readonly string[]): void {
    this.name = spelledIn(names, this.field.name);
  }

  learn(record: Fields, origin: RecordOrigin): void {
    this.tidier.tidy(this.ownOf(record), origin);
  }

  /** From here on, what can be read in two ways is read as the rest of the column is. */
  settle(): void {
    const formats: ColumnFormat[] = this.tidier.formats;
    this.tidier = new ValueTidier(this.source, formats);
  }

  /** Throws `Rejected`. */
  read(record: Fields, origin: RecordOrigin): Value {
    const own = this.ownOf(record);
    const refuse = (problem: string): never => {
      throw new Rejected(`"${shown(textOf(own.value) ?? '')}" in "${this.field.name}" ${problem}`);
    };
    if (this.tidier.tidy(own, origin) !== undefined) refuse('can be read in more than one way');
    try {
      return this.typed(own)[0] ?? null;
    } catch (error) {
      if (!(error instanceof Rejected)) throw error;
      return refuse(`is not ${expectation(this.column)}`);
    }
  }
}

function textOf(value: unknown): string | null {
  if (value === undefined || value === null) return null;
  return typeof value === 'string' ? value : jsonText(value);
}

/** Refuses a file with anything that is no record. */
async function* batchesOf(file: NamedFile, observer: ReturnType<typeof originWatcher>): AsyncIterable<Fields[]> {
  let count = 0;
  for await (const records of recordsOf(file, { name: '<source>', columns: [], takesEveryRow: true }, observer)) {
    for (const record of records) {
      count++;
      if (record instanceof Unreadable) throw badFile(file, `cannot be read at row ${count}: ${record.problem}.`);
    }
    yield records as Fields[];
  }
}

async function survey(file: NamedFile, readers: readonly WantedReader[]): Promise<PlainRows> {
  const notes: string[] = [];
  const observer = Object.assign(originWatcher(), { onNote: (note: string) => notes.push(note) });
  const kinds = new Map<string, Set<FieldKind>>();
  for await (const records of batchesOf(file, observer)) {
    for (const record of records) {
      const known = kinds.size;
      for (const [name, value] of Object.entries(record)) {
        const own = kinds.get(name) ?? new Set();
        kinds.set(name, own);
        if (value !== null && value !== '') own.add(kindOfValue(value, observer.origin));
      }
      for (const reader of readers) {
        if (kinds.size > known) reader.findAmong([...kinds.keys()]);
        reader.learn(record, observer.origin);
      }
    }
  }
  const names = new Set([...(observer.header ?? []), ...kinds.keys()]);
  return {
    fields: [...names].map((name) => ({ name, kind: sharedKind(kinds.get(name) ?? new Set(), observer.origin) })),
    notes,
  };
}

/**
 * A wanted field that the file lacks is null. Times without an offset are in `timezone`, and become epoch milliseconds.
 */
export async function writePlainRows(
  file: NamedFile,
  wanted: readonly WantedField[],
  timezone: string,
  path: string,
): Promise<PlainRows> {
  const readers = wanted.map((field) => new WantedReader(field, timezone));
  const surveyed = await survey(file, readers);
  for (const reader of readers) reader.settle();
  const observer = originWatcher();
  let count = 0;

  function lineOf(record: Fields): string {
    const row: Fields = { _row: ++count };
    for (const [index, { name, kind }] of surveyed.fields.entries()) {
      const value = Object.hasOwn(record, name) ? record[name] : null;
      const isEmptyCell = value === '' && (observer.origin !== 'program' || !['string', 'json'].includes(kind));
      if (value !== null && !isEmptyCell) row[`c${index}`] = kind === 'json' ? jsonText(value) : textOf(value);
    }
    try {
      for (const [index, reader] of readers.entries()) row[`v${index}`] = reader.read(record, observer.origin);
    } catch (error) {
      throw error instanceof Rejected ? badFile(file, `cannot be read at row ${count}: ${error.message}.`) : error;
    }
    const line = stringifyRow(row);
    if (line.includes(UNDECODABLE)) throw badFile(file, `cannot be read at row ${count}: ${NOT_UTF8}.`);
    return `${line}\n`;
  }

  async function* lines(): AsyncIterable<string> {
    for await (const records of batchesOf(file, observer)) yield records.map(lineOf).join('');
  }
  await pipeline(lines, createWriteStream(path));
  return surveyed;
}
