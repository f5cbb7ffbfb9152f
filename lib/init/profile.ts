// What the fields of sample files look like.

import { NO_NUMBER } from '../definitions/value-format';
import { type Fields, isObject } from '../reading/json-text';
import { writtenNumber } from '../reading/untidy-numbers';
import { type DayOrder, writtenTime } from '../reading/untidy-times';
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
const AMOUNT_WORDS = /^(amount|amt|price|total|cost|value|score|rate)$/;

function textOf(value: unknown): string {
  if (typeof value !== 'object') return String(value);
  return JSON.stringify(value, (_, inner) => (typeof inner === 'bigint' ? `${inner}` : inner));
}

export class FieldProfile {
  values = 0;
  /** How many of the files have the field. */
  files = 0;
  repeats = 0;
  /** The earliest and the latest time, under each order of day and month. */
  readonly spans = {
    'day-first': { firstMs: Infinity, lastMs: -Infinity },
    'month-first': { firstMs: Infinity, lastMs: -Infinity },
  };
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

  private widenSpan(order: DayOrder, ms: number | undefined): void {
    if (ms === undefined) return;
    const span = this.spans[order];
    span.firstMs = Math.min(span.firstMs, ms);
    span.lastMs = Math.max(span.lastMs, ms);
  }

  /** Returns whether the text is a time. */
  private addTime(text: string, isNumber: boolean): boolean {
    const isEpoch = this.isNamedLikeTime && /^\d{8,19}(\.\d+)?$/.test(text);
    const plainMs = isNumber && !isEpoch ? undefined : readTime(text);
    const written = plainMs === undefined && !isNumber ? writtenTime(text) : undefined;
    const dayFirstMs = plainMs ?? readTime(written?.['day-first'] ?? '');
    const monthFirstMs = plainMs ?? readTime(written?.['month-first'] ?? '');
    this.widenSpan('day-first', dayFirstMs);
    this.widenSpan('month-first', monthFirstMs);
    if (dayFirstMs === monthFirstMs) return dayFirstMs !== undefined;
    if (dayFirstMs === undefined) {
      this.orderVotes['month-first']++;
    } else if (monthFirstMs === undefined) {
      this.orderVotes['day-first']++;
    } else {
      this.doubtfulDate ??= text;
    }
    return true;
  }

  /** Notes what the text shows of the field's dates and numbers, and says what it looks like. */
  private classify(text: string): keyof FieldProfile['fits'] | undefined {
    if (NO_NUMBER.includes(text.toLowerCase()) || text === '#N/A') return 'none';
    const number = writtenNumber(text);
    const isTime = this.addTime(text, number !== undefined);
    if (isTime) return 'timestamp';
    if (/^(true|false|yes|no)$/i.test(text)) return 'boolean';
    if (/^[+-]?0\d|^\d{19}/.test(text)) return 'code';
    if (!number) return undefined;
    const { '.': dot, ',': comma } = number;
    if (dot === undefined || comma === undefined) {
      this.hasMarkEvidence = true;
    } else if (dot !== comma && text.includes(',')) {
      this.doubtfulNumber ??= text;
    }
    return /^[+-]?\d+$/.test(text) ? 'int' : 'double';
  }

  add(value: unknown): void {
    if (value === null || value === undefined) return;
    const text = textOf(value).trim();
    if (text === '') return;
    this.values++;
    if (this.seen.has(text)) {
      this.repeats++;
    } else if (this.seen.size < MOST_REMEMBERED) {
      this.seen.add(text);
    }
    const fit = this.classify(text);
    if (fit) this.fits[fit]++;
  }

  get type(): ScalarType {
    const { int, double, boolean, timestamp, none, code } = this.fits;
    const isNearlyAll = (count: number): boolean =>
      count > 0 && (this.values - none - count) * TOLERANCE <= this.values;
    if (isNearlyAll(timestamp)) return 'timestamp';
    if (isNearlyAll(boolean)) return 'boolean';
    if (code > 0 || !isNearlyAll(int + double)) return 'string';
    if (double > 0) return 'double';
    if (CODE_WORDS.test(this.words.at(-1) ?? '')) return 'string';
    return this.words.some((word) => AMOUNT_WORDS.test(word)) ? 'double' : 'int';
  }
}

/** Calls for each value with its dotted path. A list is one value. */
export function eachField(record: Fields, visit: (name: string, value: unknown) => void, above = '', depth = 1): void {
  for (const [key, value] of Object.entries(record)) {
    if (isObject(value) && depth < DEEPEST) eachField(value, visit, `${above}${key}.`, depth + 1);
    else visit(above + key, value);
  }
}
