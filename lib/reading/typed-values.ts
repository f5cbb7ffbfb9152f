// The values of Parquet and Avro files, as records. Each has the text that lib/engines/duckdb/parquet-text.ts gives it.
import { isUtf8 } from 'node:buffer';
import { fieldsOf, mendedKey } from '../definitions/value-format';
import { DAY_MS } from '../types/duration';
import { JsonFields } from './json-fields';
import { type Fields, Fraction, isObject, jsonText, parseJson, withExactMembers } from './json-text';
import type { ReadSettings } from './raw-record';
import { UNDECODABLE } from './text';

/** Makes one of these values of what a library gives. */
export type Converter = (raw: never) => unknown;

/** A value that JSON has no type for. */
export class TypedValue {
  constructor(
    /** What a `string` column holds. */
    readonly text: string,
    /** What any other column reads. */
    readonly plain: string = text,
  ) {}
}

export class Decimal extends TypedValue {
  constructor(
    unscaled: bigint,
    readonly scale: number,
  ) {
    const sign = unscaled < 0n ? '-' : '';
    const digits = `${unscaled < 0n ? -unscaled : unscaled}`.padStart(scale + 1, '0');
    const whole = digits.slice(0, digits.length - scale);
    const fraction = digits.slice(whole.length);
    super(/[1-9]/.test(fraction) ? `${sign}${whole}.${fraction}` : sign + whole);
  }
}

export const isFractional = (value: unknown): boolean =>
  value instanceof Fraction || (value instanceof Decimal && value.scale > 0);

export const bufferOf = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);

/** Of bytes in two's complement, the most significant first. */
export const signedInteger = (bytes: Uint8Array): bigint =>
  BigInt.asIntN(8 * bytes.length, BigInt(`0x0${bufferOf(bytes).toString('hex')}`));

export const textValue = (bytes: Uint8Array): string => (isUtf8(bytes) ? bufferOf(bytes).toString() : UNDECODABLE);

export const uuidValue = (bytes: Uint8Array): string =>
  bufferOf(bytes)
    .toString('hex')
    .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');

export const doubleValue = (value: number): Fraction | string =>
  Number.isFinite(value) ? new Fraction(value) : String(value).toLowerCase().replace('inity', '');

/** A float stands for the decimal that it is written as, and 0.1 is not to become 0.10000000149. */
export function floatValue(value: number): Fraction | string {
  for (let digits = 1; digits <= 9 && Number.isFinite(value); digits++) {
    const shortened = Number(value.toPrecision(digits));
    if (Math.fround(shortened) === value) return doubleValue(shortened);
  }
  return doubleValue(value);
}

/** To the second. A time beyond JavaScript's gets a text that no column reads as one. */
const isoText = (ms: number): string => new Date(ms).toJSON()?.slice(0, -5) ?? 'out of range';

export function dateValue(days: number): TypedValue {
  const midnight = isoText(days * DAY_MS);
  return new TypedValue(midnight.replace('T00:00:00', ''), midnight);
}

export const NANOS_PER = { MILLIS: 1_000_000n, MICROS: 1000n, NANOS: 1n } as const;
const NANOS_PER_SECOND = 1_000_000_000n;

/** An instant is kept to the microsecond. */
export function timestampValue(nanos: bigint, isInstant: boolean): string {
  const withinSecond = ((nanos % NANOS_PER_SECOND) + NANOS_PER_SECOND) % NANOS_PER_SECOND;
  const digits = `${withinSecond}`.padStart(9, '0').slice(0, isInstant ? 6 : 9);
  const fraction = `.${digits}`.replace(/\.?0*$/, '');
  return isoText(Number((nanos - withinSecond) / NANOS_PER.MILLIS)) + fraction + (isInstant ? 'Z' : '');
}

export const timeValue = (nanos: bigint): string => timestampValue(nanos, false).slice('1970-01-01T'.length);

/** A struct, a map or a list, as JSON. */
export function nestedText(value: unknown): string {
  if (value instanceof Decimal) return jsonText(new Fraction(Number(value.text)));
  if (value instanceof TypedValue) return JSON.stringify(value.text);
  if (Array.isArray(value)) return `[${value.map(nestedText).join(',')}]`;
  if (!isObject(value)) return jsonText(value ?? null);
  const members = Object.entries(value).map(([key, inner]) => `${JSON.stringify(key)}:${nestedText(inner)}`);
  return `{${members.join(',')}}`;
}

/** A whole number is the same key, whichever type it was stored as. */
export function scalarOf(value: unknown): unknown {
  if (value instanceof TypedValue) return value.text;
  return value instanceof Fraction && Number.isSafeInteger(value.value) ? value.value : value;
}

const isNested = (value: unknown): boolean =>
  Array.isArray(value) || (isObject(value) && !(value instanceof TypedValue));

/** A field of text may hold JSON, into which a dotted name then reaches. */
function addFromJsonText(record: Fields, from: string, finder: JsonFields): void {
  const [outer = ''] = from.split('.');
  const text = finder.reader(outer)(record);
  const value = typeof text === 'string' ? finder.reader(from)({ [outer]: parseJson(text) }) : undefined;
  if (value === undefined) return;
  record[from] = value;
  withExactMembers(record);
}

/** Makes records of rows of typed values, with the spelling that each of the source's columns needs. */
export function typedRecordMaker(settings: Pick<ReadSettings, 'columns'>): (row: Fields) => Fields {
  const finder = new JsonFields(settings);
  const wanted = settings.columns.flatMap((column) =>
    fieldsOf(column, false).map((from) => ({
      from,
      type: column.type,
      read: finder.reader(from),
      // A value in a list is read from the list's JSON.
      isInList: /\.\d+(\.|$)/.test(from),
    })),
  );
  return (row) => {
    const record: Fields = Object.create(null);
    let isExact = false;
    for (const [key, value] of Object.entries(row)) {
      const member = isNested(value) ? parseJson(nestedText(value)) : scalarOf(value);
      isExact ||= isNested(value) || (member instanceof Fraction && Number.isInteger(member.value));
      record[key] = member;
    }
    for (const { from, type, read, isInList } of wanted) {
      const value = read(row);
      if (value === undefined && from.includes('.')) addFromJsonText(record, from, finder);
      if (value === undefined || value === null || isInList || isNested(value)) continue;
      if (from.includes('.')) record[from] = scalarOf(value);
      if (type === 'string') continue;
      if (value instanceof TypedValue) record[mendedKey(from, type)] = value.plain;
      if (typeof value === 'boolean' && type !== 'timestamp') record[mendedKey(from, type)] = Number(value);
    }
    return isExact ? withExactMembers(record) : record;
  };
}
