// What the fields of sample files look like.

import { ERROR_CELLS, NO_NUMBER } from '../definitions/value-format';
import { type Fields, isObject } from '../reading/json-text';
import { UNDECODABLE } from '../reading/text';
import { writtenNumber } from '../reading/untidy-numbers';
import { type DayOrder, spreadsheetTime, timeInNamedZone, writtenTime } from '../reading/untidy-times';
import type { ScalarType } from '../types/columns';
import { DAY_MS } from '../types/duration';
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

const TIME_WORDS = /^(time|timestamp|ts|date|datetime|at|day|created|updated|when|epoch|hour)$/;
const CODE_WORDS =
  /^(id|uuid|guid|key|code|zip|postcode|phone|number|no|ref|reference|sku|invoice|order|customer|user)$/;
const AMOUNT_WORDS = /^(amount|amt|price|total|cost|value|score|rate)$/;
const IS_ERROR_CELL = new RegExp(`^${ERROR_CELLS}$`, 'i');

/** Digits that spell an hour or a minute. As seconds or milliseconds since 1970 they would be years from now. */
const COMPACT_TIME = /^(19[7-9]|20[0-3])\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])([0-5]\d)?$/;
const COMPACT_FORMATS = new Map([
  [10, '%Y%m%d%H'],
  [12, '%Y%m%d%H%M'],
]);
const COMPACT_READERS = new Map([...COMPACT_FORMATS].map(([length, format]) => [length, timeReader(format, 'UTC')]));

/** Whether a text is a time, whatever its field is called. */
export function looksLikeTime(text: string): boolean {
  if (writtenNumber(text)) return /^1\d{9}(\d{3})?(\.\d+)?$/.test(text) || COMPACT_TIME.test(text);
  return readTime(text) !== undefined || writtenTime(text) !== undefined || timeInNamedZone(text) !== undefined;
}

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
  /** Whether all its times are at midnight. */
  isDateOnly = true;
  /** Whether a file gives it a type with fractions, whatever its values are. */
  isTypedFractional = false;
  /** Whether it holds bytes that are no text. */
  isBinary = false;
  /** Its value in each record that a change feed marks as new. */
  readonly created: string[] = [];
  private readonly seen = new Set<string>();
  private readonly fits = { int: 0, double: 0, boolean: 0, timestamp: 0, compact: 0, none: 0, code: 0 };
  private compactLength = 0;
  private hasFraction = false;
  readonly words: string[];

  /** `name` is what it is called, and `from` where a record has it. One that `isUnnamed` has only a place. */
  constructor(
    readonly name: string,
    readonly from = name,
    private readonly isUnnamed = false,
  ) {
    this.words = wordsOf(name);
  }

  get isNamedLikeTime(): boolean {
    return this.words.some((word) => TIME_WORDS.test(word));
  }

  /** The texts that it has had, or the first few thousand. */
  get distinct(): ReadonlySet<string> {
    return this.seen;
  }

  /** The format of a field whose values are all hours, or all minutes, in digits alone. */
  get compactFormat(): string | undefined {
    const isCompact = this.fits.compact > 0 && this.fits.compact === this.values - this.fits.none;
    return isCompact ? COMPACT_FORMATS.get(this.compactLength) : undefined;
  }

  private widenSpan(order: DayOrder, ms: number | undefined): void {
    if (ms === undefined) return;
    this.isDateOnly &&= ms % DAY_MS === 0;
    const span = this.spans[order];
    span.firstMs = Math.min(span.firstMs, ms);
    span.lastMs = Math.max(span.lastMs, ms);
  }

  /** Returns whether the text is a time. */
  private addTime(text: string, isNumber: boolean, isInSheet: boolean): boolean {
    const isEpoch = this.isUnnamed ? looksLikeTime(text) : this.isNamedLikeTime && /^\d{8,19}(\.\d+)?$/.test(text);
    const dayNumber = isInSheet && this.isNamedLikeTime ? spreadsheetTime(text, false) : undefined;
    const spelled = dayNumber ?? timeInNamedZone(text);
    const plainMs = isNumber && !isEpoch && !spelled ? undefined : readTime(spelled ?? text);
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
  private classify(text: string, isInSheet: boolean): keyof FieldProfile['fits'] | undefined {
    if (NO_NUMBER.includes(text.toLowerCase()) || IS_ERROR_CELL.test(text)) return 'none';
    const compactMs = COMPACT_TIME.test(text) ? COMPACT_READERS.get(text.length)?.(text) : undefined;
    if (compactMs !== undefined) {
      this.compactLength ||= text.length;
      this.widenSpan('day-first', compactMs);
      this.widenSpan('month-first', compactMs);
      return text.length === this.compactLength ? 'compact' : 'int';
    }
    const number = writtenNumber(text);
    const isTime = this.addTime(text, number !== undefined, isInSheet);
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
    this.hasFraction ||= !/^[+-]?\d+(\.0+)?$/.test(text);
    return /^[+-]?\d+$/.test(text) ? 'int' : 'double';
  }

  add(value: unknown, isInSheet = false, isCreation = false): void {
    if (value === null || value === undefined) return;
    const text = textOf(value).trim();
    if (text === '') return;
    this.values++;
    this.isBinary ||= text === UNDECODABLE || text.includes('\0');
    if (isCreation) this.created.push(text);
    if (this.seen.has(text)) {
      this.repeats++;
    } else if (this.seen.size < MOST_REMEMBERED) {
      this.seen.add(text);
    }
    const fit = this.classify(text, isInSheet);
    if (fit) this.fits[fit]++;
  }

  get type(): ScalarType {
    const { int, double, boolean, timestamp, compact, none, code } = this.fits;
    const isNearlyAll = (count: number): boolean =>
      count > 0 && (this.values - none - count) * TOLERANCE <= this.values;
    if (isNearlyAll(timestamp) || this.compactFormat) return 'timestamp';
    if (isNearlyAll(boolean)) return 'boolean';
    if (code > 0 || !isNearlyAll(int + double + compact)) return 'string';
    // pandas writes a key as 17850.0 once its column has a gap.
    if (CODE_WORDS.test(this.words.at(-1) ?? '') && !this.hasFraction) return 'string';
    if (double > 0 || this.isTypedFractional) return 'double';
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

export function identifier(words: readonly string[], fallback: string): string {
  const name = words.join('_').slice(0, 40).replace(/_+$/, '');
  return /^[a-z]/.test(name) ? name : [fallback, name].filter(Boolean).join('_');
}
