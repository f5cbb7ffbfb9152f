import type { Source } from '../definitions/model';
import { fieldsOf, NOT_AN_OBJECT, PROBLEM_KEY } from '../definitions/value-format';
import { compileExpression } from '../expressions/evaluate';
import type { Expression } from '../expressions/tree';
import { parseRow } from '../json-rows';
import type { Value } from '../types/value';
import { documentReader } from './firestore';
import { JsonFields } from './json-fields';
import { type Fields, isObject, parseJson } from './json-text';
import { OverLimit } from './limits';
import { Rejected, trimmed, valueReader } from './values';

const isPresent = (value: unknown): boolean =>
  value !== undefined && value !== null && (typeof value !== 'string' || trimmed(value) !== '');

/** Reads a record as the values of a source's columns, in their order. Throws `Rejected`. */
export function recordReader(source: Source, isTidy: boolean): (record: object) => Value[] {
  const finder = new JsonFields(source);
  const readers = source.columns.map((column): ((record: object) => Value) => {
    const fields = fieldsOf(column, isTidy).map((from) => finder.reader(from));
    const typed = valueReader(source, column);
    const [only] = fields;
    if (only && fields.length === 1) return (record) => typed(only(record));
    return (record) => typed(fields.find((field) => isPresent(field(record)))?.(record));
  });
  const readAll = (record: object): Value[] => readers.map((read) => read(record));
  return source.deleted ? changeReader(source, source.deleted, readers) : readAll;
}

/** A deletion needs only its id. Whether it can be applied is for an engine to find. */
function changeReader(
  { columns, id }: Source,
  deleted: Expression,
  readers: readonly ((record: object) => Value)[],
): (record: object) => Value[] {
  const names = columns.map(({ name }) => name);
  const isDeletion = compileExpression(deleted, names);
  return (record) => {
    const faults = new Map<string | undefined, Rejected>();
    const values = readers.map((read, index) => {
      try {
        return read(record);
      } catch (error) {
        if (!(error instanceof Rejected)) throw error;
        faults.set(names[index], error);
        return null;
      }
    });
    const [fault] = isDeletion(values) === true ? id.flatMap((name) => faults.get(name) ?? []) : faults.values();
    if (fault) throw fault;
    return values;
  };
}

/** Undefined where the text is not one JSON object. Throws `OverLimit`. */
export function parseRecord(text: string, isFirestore: boolean): Fields | undefined {
  const record = parseJson(text);
  if (!isObject(record)) return undefined;
  if (!isFirestore) return record;
  // Firestore names each number's type, so how one is written says nothing: a double of 1.0 is the same as one of 1.
  try {
    return parseRow(text);
  } catch {
    return JSON.parse(JSON.stringify(record, (_, inner) => (typeof inner === 'bigint' ? `${inner}` : inner)));
  }
}

/** The same for the text of one JSON object: one that lib/reading/tidy.ts wrote, or a producer's own. */
export function jsonEventReader(source: Source, isTidy = false): (text: string) => Value[] {
  const read = recordReader(source, isTidy);
  const readDocument = source.format === 'firestore' && !isTidy ? documentReader(source.documentPath) : undefined;
  return (text) => {
    let record: Fields | undefined;
    try {
      record = parseRecord(text, readDocument !== undefined);
    } catch (error) {
      throw error instanceof OverLimit ? new Rejected(error.message) : error;
    }
    if (!record) throw new Rejected(NOT_AN_OBJECT);
    if (isTidy && typeof record[PROBLEM_KEY] === 'string') throw new Rejected(record[PROBLEM_KEY]);
    return read(readDocument ? (readDocument(record) ?? {}) : record);
  };
}
