// What the fields of sample files look like.

import { NO_NUMBER } from '../definitions/value-format';
import type { Fields } from '../reading/json-text';
import { isObject } from '../reading/json-text';
import { writtenNumber } from '../reading/untidy-numbers';
import { writtenTime } from '../reading/untidy-times';
import type { ScalarType } from '../types/columns';
import { timeReader } from '../types/times/read';

const MOST_REMEMBERED = 20_000;
/** One odd value in this many does not make a column text. */
const TOLERANCE = 200;
const DEEPEST = 4;
const readTime = timeReader(undefined, 'UTC');

export const wordsOf = (name: string): string[] =>
  name
    .replace(/([a-z\d])([A-Z])/g, '$1 $2')
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .toLowerCase()
    .split(/[^a-z0-9]+/)
    .filter(Boolean);

const TIME_WORDS = /^(time|timestamp|ts|date|datetime|at|day|created|updated|when|epoch)$/;
const CODE_WORDS = /^(id|uuid|guid|key|code|zip|postcode|phone|number|no|ref|reference|sku)$/;

export class FieldProfile {
  values = 0;
  /** How many of the files have the field. */
  files = 0;
  repeats = 0;
  /** The earliest and the latest time, under each order of day and month. */
  readonly spans = { 'day-first': [Infinity, -Infinity], 'month-first': [Infinity, -Infinity] };
  readonly orderVotes = { 'day-first': 0, 'month-first': 0 };
  /** A date that can be read in two ways. */
  doubtfulDate?: string;
  /** A number that can. */
  doubtfulNumber?: string;
  hasMarkEvidence = false;
  private readonly seen = new Set<string>();
  private readonly fits = { int: 0, double: 0, boolean: 0, timestamp: 0, none: 0, code: 0 };
  readonly words: string[];

  constructor(readonly name: string) {
    this.words = wordsOf(name);
  }

  get isNamedLikeTime(): boolean {
    return this.words.some((word) => TIME_WORDS.test(word));
  }

  private addTime(text: string, isNumber: boolean): boolean {
    const isEpoch = this.isNamedLikeTime && /^\d{8,19}(\.\d+)?$/.test(text);
    const plain = isNumber && !isEpoch ? undefined : readTime(text);
    const written = plain === undefined && !isNumber ? writtenTime(text) : undefined;
    const times = (['day-first', 'month-first'] as const).map((order) => {
      const ms = plain ?? readTime(written?.[order] ?? '');
      const [first = ms, last = ms] = this.spans[order];
      if (ms !== undefined) this.spans[order] = [Math.min(first ?? ms, ms), Math.max(last ?? ms, ms)];
      return ms;
    });
    if (times[0] !== times[1] && times.includes(undefined))
      this.orderVotes[times[0] === undefined ? 'month-first' : 'day-first']++;
    else if (times[0] !== times[1]) this.doubtfulDate ??= text;
    return times.some((ms) => ms !== undefined);
  }

  add(value: unknown): void {
    const text = (
      typeof value === 'object'
        ? JSON.stringify(value, (_, inner) => (typeof inner === 'bigint' ? `${inner}` : inner))
        : String(value)
    ).trim();
    if (value === null || value === undefined || text === '') return;
    this.values++;
    if (this.seen.has(text)) this.repeats++;
    else if (this.seen.size < MOST_REMEMBERED) this.seen.add(text);
    const { fits } = this;
    const number = writtenNumber(text);
    if (NO_NUMBER.includes(text.toLowerCase()) || text === '#N/A') fits.none++;
    else if (this.addTime(text, number !== undefined)) fits.timestamp++;
    else if (/^(true|false|yes|no)$/i.test(text)) fits.boolean++;
    else if (/^[+-]?0\d|^\d{19}/.test(text)) fits.code++;
    else if (number) {
      fits[/^[+-]?\d+$/.test(text) ? 'int' : 'double']++;
      if (number['.'] === undefined || number[','] === undefined) this.hasMarkEvidence = true;
      else if (number['.'] !== number[','] && text.includes(',')) this.doubtfulNumber ??= text;
    }
  }

  get type(): ScalarType {
    const { int, double, boolean, timestamp, none, code } = this.fits;
    const holds = (count: number): boolean => count > 0 && (this.values - none - count) * TOLERANCE <= this.values;
    if (holds(timestamp)) return 'timestamp';
    if (holds(boolean)) return 'boolean';
    if (code > 0 || !holds(int + double) || (double === 0 && CODE_WORDS.test(this.words.at(-1) ?? ''))) return 'string';
    return double > 0 || this.words.some((word) => /^(amount|amt|price|total|cost|value|score|rate)$/.test(word))
      ? 'double'
      : 'int';
  }
}

/** Calls for each value with its dotted path. A list is one value. */
export function eachField(record: Fields, visit: (name: string, value: unknown) => void, above = '', depth = 1): void {
  for (const [key, value] of Object.entries(record)) {
    if (isObject(value) && depth < DEEPEST) eachField(value, visit, `${above}${key}.`, depth + 1);
    else visit(above + key, value);
  }
}
