import type { Source } from '../definitions/model';
import { fieldsOf, PROBLEM_KEY } from '../definitions/value-format';
import { parseRow } from '../json-rows';
import { documentReader, isObject } from './firestore';
import { Rejected, trimmed, type Value, valueReader } from './values';

const own = (from: unknown, key: string): unknown =>
  typeof from === 'object' && from !== null && Object.hasOwn(from, key)
    ? (from as Record<string, unknown>)[key]
    : undefined;

/** A name with dots is a key of its own or else a path. */
export function fieldReader(from: string): (record: object) => unknown {
  const path = from.split('.');
  return path.length === 1
    ? (record) => own(record, from)
    : (record) => own(record, from) ?? path.reduce<unknown>(own, record);
}

const isPresent = (value: unknown): boolean =>
  value !== undefined && value !== null && (typeof value !== 'string' || trimmed(value) !== '');

/** Reads a record as the values of a source's columns, in their order. Throws `Rejected`. */
export function recordReader(source: Source, isTidy: boolean): (record: object) => Value[] {
  const readers = source.columns.map((column): ((record: object) => Value) => {
    const [fields, typed] = [fieldsOf(column, isTidy).map(fieldReader), valueReader(source, column)];
    const [only] = fields;
    if (only && fields.length === 1) return (record) => typed(only(record));
    return (record) => typed(fields.find((field) => isPresent(field(record)))?.(record));
  });
  return (record) => readers.map((read) => read(record));
}

/** The same for the text of one JSON object: one that lib/reading/tidy.ts wrote, or a producer's own. */
export function jsonEventReader(source: Source, isTidy = false): (text: string) => Value[] {
  const read = recordReader(source, isTidy);
  const readDocument = source.format === 'firestore' && !isTidy ? documentReader(source.documentPath) : undefined;
  return (text) => {
    let record: unknown;
    try {
      record = parseRow(text);
    } catch {}
    if (!isObject(record)) throw new Rejected('the record is not one JSON object');
    if (isTidy && typeof record[PROBLEM_KEY] === 'string') throw new Rejected(record[PROBLEM_KEY]);
    return read(readDocument ? (readDocument(record) ?? {}) : record);
  };
}
