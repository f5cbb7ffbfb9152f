import type { Source } from '../definitions/model';
import { parseRow } from '../engines/json-rows';
import { Rejected, type Value, valueReader } from './values';

const isObject = (value: unknown): value is Record<string, unknown> => typeof value === 'object' && value !== null;
const own = (from: unknown, key: string): unknown =>
  isObject(from) && Object.hasOwn(from, key) ? from[key] : undefined;

/** A name with dots is a key of its own or else a path. */
function fieldReader(from: string): (record: object) => unknown {
  const path = from.split('.');
  return path.length === 1
    ? (record) => own(record, from)
    : (record) => own(record, from) ?? path.reduce<unknown>(own, record);
}

/** Reads one JSON object as the values of a source's columns, in their order. Throws `Rejected`. */
export function jsonEventReader(source: Source): (text: string) => Value[] {
  const readers = source.columns.map((column) => {
    const [field, typed] = [fieldReader(column.from), valueReader(source, column)];
    return (record: object) => typed(field(record));
  });
  return (text) => {
    let record: unknown;
    try {
      record = parseRow(text);
    } catch {}
    if (!isObject(record) || Array.isArray(record)) throw new Rejected('the record is not one JSON object');
    const parsed = record;
    return readers.map((read) => read(parsed));
  };
}
