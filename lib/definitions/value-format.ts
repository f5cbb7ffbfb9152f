// How files may spell values, for the readers in SQL and in TypeScript alike.

import { COLUMN_TYPES, type ScalarType } from '../types/columns';
import { escapedForPattern } from '../types/pattern-text';
import { anyCase, SPELLED } from '../types/times/patterns';
import type { Source, SourceColumn } from './model';

/** What is trimmed from a value. */
export const WHITESPACE = ' \t\r\n\u00a0';
/** In characters, in the reason for a reject. */
export const LONGEST_VALUE_SHOWN = 200;

/** How pandas and databases write a missing number. */
export const NO_NUMBER = ['nan', 'null', 'na', 'n/a'];

export const labelOf = ({ name, from }: SourceColumn): string => (from === name ? name : `${name} (from "${from}")`);
export const expectation = ({ type, format }: Pick<SourceColumn, 'type' | 'format'>): string =>
  format ? `a time in the format ${format}` : COLUMN_TYPES[type].parsing.expected;

/** In a tidied record: why it cannot be read, and where a value's plain spelling is. */
export const PROBLEM_KEY = '_problem';
export const mendedKey = (from: string, type: ScalarType): string => `${from}::${type}`;

/** The fields that a column can come from. The first with a value wins. */
export const fieldsOf = ({ from, fallbacks = [], type }: SourceColumn, isTidy: boolean): string[] =>
  [from, ...fallbacks].flatMap((name) => (isTidy && type !== 'string' ? [mendedKey(name, type), name] : [name]));

export const NOT_AN_OBJECT = 'the record is not one JSON object';
export const NOT_UTF8 = 'the line is not UTF-8';
/** The engines' word for a line that tidying may read. No table of rejects keeps it, as such a file is read again. */
export const UNTIDY_LINE = 'the line is untidy';

/** How the reasons start for rows that are set aside, and do not count against `maxRejected`. */
export const TOTAL_ROW = 'the row holds totals';
export const UNITS_ROW = 'the row holds units';
export const SET_ASIDE = `^(${TOTAL_ROW}|${UNITS_ROW}): `;

/** How the reason starts for a row that would take an event away, and cannot be read. One such row stops a run. */
export const BAD_DELETION = 'a deletion cannot be applied: ';

/** What Kafka puts after a deletion in a change feed. It holds nothing. */
export const TOMBSTONE = '^\\s*(null|\\{\\s*"schema"\\s*:\\s*null\\s*,\\s*"payload"\\s*:\\s*null\\s*\\})\\s*$';

/** What a spreadsheet shows where a formula has no value. */
export const ERROR_CELLS = '#(n/a|div/0!|value!|ref!|name[?]|num!|null!|spill!|calc!|error!)';

/** A CSV line that holds nothing, however many fields it has. */
export const BLANK_LINE = '^[ \\t\\r\\n,;|\\x1a]*$';
/** A line that is not one JSON object, but may be a part of one, or hold several. */
export const LOOSE_LINE = '^\\s*"|^\\s*[^{\\s][^{]*\\{|\\}\\s*\\{|\\}\\s*,\\s*$';

/** Finds the key of a source's time in JSON text, when matched blind to case. */
export function timeKeyPattern({ columns, time }: Source): string {
  const fields = columns.filter(({ name }) => name === time).flatMap((column) => fieldsOf(column, false));
  const keys = fields.flatMap((from) => [from, from.slice(from.lastIndexOf('.') + 1)]);
  return `" *(${keys.map(escapedForPattern).join('|')}) *" *:`;
}

/** Finds, blind to case, JSON that may be a wrapper around a list of events. One that has no time of its own is. */
export const wrapperPattern = (source: Source): string => `(?is)\\[\\s*\\{.*${timeKeyPattern(source)}`;

const MONTH = anyCase('jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec');
const SEPARATOR = '[-/., \\t\u00a0\u202f]+';
const MERIDIEM_OR_GMT = anyCase('[0-9 ](a|p)([.]?m[.]?)?(([-+ ]|z)[^"]*)?|(gmt|utc)[-+ ][^"]*');
const SHORT_OFFSET = ':[0-9]{2}([.,][0-9]+)? ?[-+][0-9](:[0-9]{2})?';
/** Of a time that starts with its year: AM or PM, or an offset in another form than ISO's. */
const UNTIDY_ENDING = `(${MERIDIEM_OR_GMT}|${SHORT_OFFSET}|[)])`;

/** A spreadsheet's, from 1970 to 2064. A program's count of days since 1970 is smaller, and is not taken for one. */
export const DAY_NUMBER = '(25[6-9][0-9]{2}|2[6-9][0-9]{3}|[3-5][0-9]{4})(?:[.,]([0-9]+))?';

/** What tidying may give a plain spelling, by the end of the reason. A test holds the two together. */
const UNTIDY_VALUES = {
  'a (whole )?number': [
    `[^"]*([0-9][,.'’\\s\u00a0\u2009\u202f][0-9]{3}|[0-9],|,[0-9]|[$€£¥₹₩₽₺₪฿−–(]|[0-9.]-)[^"]*`,
    '[^"]*([A-Z]{3}|kr|zł|Kč|Fr)[^"A-Za-z]*[0-9][^"]*',
    '[^"]*[0-9][^"A-Za-z]*([A-Z]{3}|kr|zł|Kč|Fr)[^"]*',
    '[-+][\\s\u00a0]+[0-9.][^"]*',
  ],
  'a time': [
    DAY_NUMBER,
    '[^"]* [A-Za-z]+/[-+A-Za-z0-9_/]+|[^"]*\\[[-+A-Za-z0-9_/]+\\]',
    `[^"]*[0-9](${anyCase('st|nd|rd|th')})[^"]*[0-9][^"]*`,
    `([^"]*[^"0-9])?[0-9]{1,2}${SEPARATOR}[0-9]{1,2}${SEPARATOR}[0-9]{4}[^"]*`,
    `[^"]*((${MONTH})[^"]*[0-9]|[0-9][^"]*(${MONTH}))[^"]*`,
    `[^"]*[0-9]{4}${SEPARATOR}[0-9]{1,2}${SEPARATOR}[0-9][^"]*${UNTIDY_ENDING}`,
    `[^"]*[^"0-9][0-9]{4}${SEPARATOR}[0-9]{1,2}${SEPARATOR}[0-9][^"]*`,
    '[0-9]{4}([ ,]|[-/.][0-9]{1,2}([ ,]|[-/.][0-9]{1,2}(,|:| at )))[^"]*',
  ],
  'true or false': [anyCase('on|off|[01][.]0')],
};

/** A spreadsheet's day number, in a column with a `format`. */
const FORMATTED_SERIAL = `: "${DAY_NUMBER}" is not a time in `;

/** Finds the reasons for a reject that tidying its file may take away. */
export const MAY_BE_MENDED = [
  `^(${NOT_UTF8}|${UNTIDY_LINE})`,
  FORMATTED_SERIAL,
  ...Object.entries(UNTIDY_VALUES).map(([expected, values]) => `: "(${values.join('|')})" is not ${expected}$`),
  `: "(${anyCase(`${ERROR_CELLS}|none|nil|nat|<na>`)}|\\\\[Nn]|[-–—])" is not `,
].join('|');

const ZONE_ABBREVIATION = '[^"]* [A-Z]{1,2}[SDE]T';
const SPELLED_DATES = SPELLED.map(({ source }) => source.slice(1, -1));

/** Finds some of those that it cannot: a zone such as EST, and a day that does not exist in a clean spelling. */
export const CANNOT_BE_MENDED = `: "(${[ZONE_ABBREVIATION, ...SPELLED_DATES].join('|')})" is not a time$`;
