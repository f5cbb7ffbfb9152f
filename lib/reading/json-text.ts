// Parses JSON as DuckDB does, and gives a value the text that it has there. JSON.parse alone would not: it cannot tell
// 1.0 from 1, rounds large integers, keeps the last of a repeated key, sorts keys that are numbers, and refuses NaN.

import { stringifyRow } from '../json-rows';
import { LIMITS } from '../limits';
import { isTooLong, OverLimit } from './limits';

export type Fields = Record<string, unknown>;

/** A number that was written with a fraction or an exponent, which its JavaScript value would not show. */
export class Fraction {
  constructor(readonly value: number) {}

  toJSON(): number {
    return this.value;
  }
}

export const isObject = (value: unknown): value is Fields =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Fraction);

const STRING = '"[^"\\\\]*(?:\\\\.[^"\\\\]*)*"';
const TOKEN = new RegExp(`[ \\t\\r\\n]*(${STRING}|[{}[\\]:,]|[\\w.+-]+|$)`, 'y');
const TO_REWRITE = new RegExp(`${STRING}|[\\w.+-]+|\\s+|,(?=\\s*[}\\]])`, 'g');
const INTEGER = /^-?(0|[1-9]\d*)$/;
const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
const NOT_FINITE = /^-?(nan|inf|infinity)$/i;
const WORDS = new Map([
  ['true', true],
  ['false', false],
  ['null', null],
]);
/** Finds all that JSON.parse would blur but a repeated key, and a few harmless texts. */
const NEEDS_CARE = /[:,[]\s*-?(?:\d+\.0+\b|\d[\d.]*[eE]|\d[\d.]{15})|\\u(?:00[01]|[dD])|"(?:\d|\\u003\d)+"\s*:/;
const KEY_END = /"\s*:/g;

/** What each object and list that `ExactParser` has made was written as. */
const written = new WeakMap<object, string>();

class ExactParser {
  private at = 0;
  private token = '';

  constructor(private readonly text: string) {}

  private next(): string {
    TOKEN.lastIndex = this.at;
    this.token = TOKEN.exec(this.text)?.[1] ?? this.fail();
    this.at = TOKEN.lastIndex;
    return this.token;
  }

  private fail(): never {
    throw new SyntaxError(`Not JSON at ${this.at}`);
  }

  private string(): string {
    if (this.token[0] !== '"') this.fail();
    const text: string = JSON.parse(this.token);
    if (/\p{Surrogate}/u.test(text)) this.fail();
    return text;
  }

  private scalar(): unknown {
    const { token } = this;
    if (token[0] === '"') return this.string();
    if (WORDS.has(token)) return WORDS.get(token);
    const value = Number(token);
    if (INTEGER.test(token)) return Number.isSafeInteger(value) ? value : BigInt(token);
    if (!NUMBER.test(token) && !NOT_FINITE.test(token)) this.fail();
    return Number.isFinite(value) ? new Fraction(value) : token;
  }

  /** Takes a comma after the last item too. */
  private items(closer: string, read: () => void): void {
    while (this.next() !== closer) {
      read();
      if (this.next() === closer) return;
      if (this.token !== ',') this.fail();
    }
  }

  private object(depth: number): Fields {
    const fields = new Map<string, unknown>();
    let count = 0;
    this.items('}', () => {
      count++;
      if (count > LIMITS.fieldsPerLine && depth === 1) throw new OverLimit('fields');
      const key = this.string();
      if (this.next() !== ':') this.fail();
      this.next();
      const value = this.value(depth + 1);
      if (!fields.has(key)) fields.set(key, value);
    });
    return Object.fromEntries(fields);
  }

  private list(depth: number): unknown[] {
    const list: unknown[] = [];
    this.items(']', () => list.push(this.value(depth + 1)));
    return list;
  }

  private value(depth: number): unknown {
    if (this.token !== '{' && this.token !== '[') return this.scalar();
    if (depth > LIMITS.jsonDepth) throw new OverLimit('depth');
    const start = this.at - 1;
    const value = this.token === '{' ? this.object(depth) : this.list(depth);
    written.set(value, this.text.slice(start, this.at));
    return value;
  }

  whole(): unknown {
    this.next();
    const value = this.value(1);
    if (this.next() !== '') this.fail();
    return value;
  }
}

/** At every level; infinite past the limit on nesting. */
function countKeys(value: unknown, depth: number): number {
  if (typeof value !== 'object' || value === null) return 0;
  if (depth > LIMITS.jsonDepth) return Number.POSITIVE_INFINITY;
  const inner = Object.values(value);
  let count = Array.isArray(value) ? 0 : inner.length;
  for (const each of inner) count += countKeys(each, depth + 1);
  return count;
}

/** Several times quicker than `ExactParser`; undefined where its result could differ. */
function parsePlain(text: string): unknown {
  if (NEEDS_CARE.test(text)) return undefined;
  let keys = 0;
  while (KEY_END.test(text)) keys++;
  try {
    const value = JSON.parse(text);
    return keys <= LIMITS.fieldsPerLine && countKeys(value, 1) === keys ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Undefined where the text is not JSON. Throws `OverLimit`. */
export function parseJson(text: string): unknown {
  if (isTooLong(text)) throw new OverLimit('bytes');
  try {
    return parsePlain(text) ?? new ExactParser(text).whole();
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

/** The fewest digits that give the number back, and always a point or an exponent. */
function fractionText(value: number): string {
  const text = Object.is(value, -0) ? '-0' : String(value).replace('+', '');
  return /[.e]/.test(text) ? text : `${text}.0`;
}

const ESCAPE = /\\u[\da-f]{4}|\\./g;
const withUpperHex = (text: string): string => (text[1] === 'u' ? `\\u${text.slice(2).toUpperCase()}` : text);

function rewrittenString(token: string): string {
  if (!token.includes('\\')) return token;
  return JSON.stringify(JSON.parse(token)).replace(ESCAPE, withUpperHex);
}

function rewritten(token: string): string {
  if (token[0] === '"') return rewrittenString(token);
  if (token === ',' || token.trim() === '') return '';
  if (INTEGER.test(token)) return token === '-0' ? '0' : token;
  return Number.isFinite(Number(token)) ? fractionText(Number(token)) : token;
}

/** A value as JSON with no spaces, and with its numbers and escapes written anew. */
export function jsonText(value: unknown): string {
  if (value instanceof Fraction) return fractionText(value.value);
  if (typeof value === 'boolean' || Number.isSafeInteger(value)) return String(value);
  return (written.get(value as object) ?? stringifyRow(value)).replace(TO_REWRITE, rewritten);
}

/** What a value that is not text gives in a `string` column. */
export function stringOf(value: unknown): string {
  const isFraction = value instanceof Fraction || (typeof value === 'number' && !INTEGER.test(String(value)));
  if (!isFraction) return jsonText(value);
  const number = value instanceof Fraction ? value.value : value;
  const size = Math.abs(number);
  const hasExponent = size >= 1e16 || (size > 0 && size < 1e-4);
  if (!hasExponent) return jsonText(value);
  // DuckDB gives an exponent at least two digits.
  return number.toExponential().replace(/(?<=e.)\d$/, '0$&');
}

/** Has `recordText` write a record's members as it does those of a parsed one, which takes longer. */
export function withExactMembers(record: Fields): Fields {
  written.set(record, '');
  return record;
}

/** A record, to which fields may have been added, as JSON that reads as the same values. */
export function recordText(record: Fields): string {
  if (!written.has(record)) return stringifyRow(record);
  const entries = Object.entries(record).map(([key, value]) => `${JSON.stringify(key)}:${jsonText(value)}`);
  return `{${entries.join(',')}}`;
}
