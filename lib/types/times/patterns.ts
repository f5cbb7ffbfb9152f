// How times may be spelled, as regular expressions that JavaScript, DuckDB and Spark read alike.

import { escapedForPattern } from '../pattern-text';

export type TimePart =
  | 'year'
  | 'shortYear'
  | 'month'
  | 'monthName'
  | 'day'
  | 'hour'
  | 'minute'
  | 'second'
  | 'fraction'
  | 'meridiem'
  | 'offsetSign'
  | 'offsetHours'
  | 'offsetMinutes'
  | 'offsetSeconds';

export interface TimePattern {
  source: string;
  /** What each group holds, in order. Where a part is there twice, the last counts. */
  parts: TimePart[];
}

/** How many places the decimal point moves to the right to give milliseconds. */
export const EPOCH_SHIFTS = { epoch_s: 3, epoch_ms: 0, epoch_us: -3 } as const;

export const isEpochFormat = (format: string): format is keyof typeof EPOCH_SHIFTS =>
  Object.hasOwn(EPOCH_SHIFTS, format);

/** The years 1 to 9999. */
export const EARLIEST_MS = -62_135_596_800_000;
export const LATEST_MS = 253_402_300_799_999;
/** A year of two digits is in the 1900s from this one on, as in strptime. */
export const PIVOT_YEAR = 69;

export const fullYear = (shortYear: number): number => shortYear + (shortYear < PIVOT_YEAR ? 2000 : 1900);

export const MONTHS = 'january february march april may june july august september october november december'.split(
  ' ',
);

/** Takes a pattern whose groups are named for their parts. The engines differ in how they take such names. */
function timePattern(named: string): TimePattern {
  const name = /\(\?<(\w+)>/g;
  return {
    source: `^${named.replace(name, '(')}$`,
    parts: [...named.matchAll(name)].map(([, part]) => part as TimePart),
  };
}

/** The engines' own flags for this also fold letters outside ASCII, each in its way. */
export const anyCase = (words: string): string =>
  words.replace(/[a-z]/g, (letter) => `[${letter}${letter.toUpperCase()}]`);

const SPACES = '[ \\t\\n\\x0B\\f\\r]+';
const SHORT_MONTHS = anyCase(MONTHS.map((month) => month.slice(0, 3)).join('|'));
const LONG_MONTHS = anyCase(MONTHS.join('|'));
const YEAR = '(?<year>[1-9]\\d{3})';
const MERIDIEM = '(?<meridiem>[AaPp])[Mm]';
const OFFSET_HOURS = '(?<offsetSign>[+-])(?<offsetHours>[01]\\d|2[0-3])';
const ZONE = `(?:Z|z|UTC|GMT|${OFFSET_HOURS}(?::?(?<offsetMinutes>[0-5]\\d))?)`;
const ANY_ZONE = ZONE.replace(/\?<\w+>/g, '?:');

/** What nearly every machine writes, and each engine's own cast reads rightly. */
export const PLAIN_ISO = '^\\d{4}-\\d\\d-\\d\\d([T ]([01]\\d|2[0-3]):\\d\\d:[0-5]\\d(\\.\\d+)?Z?)?$';
export const NUMBER = '^[+-]?\\d{1,19}(\\.\\d+)?$';
/** Days since 1900, for the years 1954 to 2064. As epoch seconds they would all fall on 1 January 1970. */
export const SPREADSHEET_SERIAL = '^[2-5]\\d{4}(\\.\\d+)?$';
export const HAS_ZONE = `((:\\d\\d?([.,]\\d+)?| )${ANY_ZONE}|\\dZ)$`;
/** Parquet's own timestamps arrive as full ISO 8601, whatever format the source's other files need. */
export const FULL_ISO = '^\\d{4}-\\d\\d-\\d\\dT';

export const YEAR_FIRST = timePattern(
  '(?<year>\\d{4})[-/.](?<month>\\d\\d?)[-/.](?<day>\\d\\d?)' +
    '(?:[Tt ] *(?<hour>[01]?\\d|2[0-3]):(?<minute>[0-5]\\d)' +
    `(?::(?<second>[0-5]\\d)(?:[.,](?<fraction>\\d+))?)? *${ZONE}?)?`,
);

export const COMPACT = timePattern(
  '(?<year>(?:19|20)\\d\\d)(?<month>0[1-9]|1[0-2])(?<day>[0-3]\\d)' +
    '(?:T?(?<hour>[0-2]\\d)(?<minute>[0-5]\\d)(?<second>[0-5]\\d)?Z?)?',
);

const MONTH_NAME = `(?<monthName>${LONG_MONTHS}|${SHORT_MONTHS})`;
const WEEKDAY = '(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? +)?';
const CLOCK =
  `(?:${SPACES}(?<hour>[01]?\\d|2[0-3]):(?<minute>[0-5]?\\d)(?::(?<second>[0-5]?\\d))?(?:${SPACES}${MERIDIEM})?)?` +
  `(?: +${ZONE})?`;

/** Dates with the month's name, as in "Wed, 01 Oct 2025 12:00:00 GMT" and "October 1, 2025 12:00 PM". */
export const SPELLED = [
  `(?<day>\\d\\d?)(?:${SPACES}|-)${MONTH_NAME}(?:${SPACES}|-)${YEAR}`,
  `${MONTH_NAME}${SPACES}(?<day>\\d\\d?),?${SPACES}${YEAR}`,
].map((date) => timePattern(WEEKDAY + date + CLOCK));

/** By strptime directive: the part, its full width, and the shorter forms that it has where no digit follows. */
const NUMBERS: Record<string, [part: TimePart, full: string, short: string]> = {
  y: ['shortYear', '\\d\\d', '\\d'],
  m: ['month', '0[1-9]|1[0-2]', '[1-9]'],
  d: ['day', '0[1-9]|[12]\\d|3[01]', '[1-9]'],
  H: ['hour', '[01]\\d|2[0-3]', '\\d'],
  I: ['hour', '0[1-9]|1[0-2]', '[1-9]'],
  M: ['minute', '[0-5]\\d', '\\d'],
  S: ['second', '[0-5]\\d', '\\d'],
  f: ['fraction', '\\d{6}', '\\d{1,5}'],
};

const OTHER_DIRECTIVES: Record<string, string> = {
  Y: YEAR,
  p: MERIDIEM,
  b: `(?<monthName>${SHORT_MONTHS})`,
  B: `(?<monthName>${LONG_MONTHS})`,
  z: `(?:Z|${OFFSET_HOURS}(?::?(?<offsetMinutes>[0-5]\\d)(?::(?<offsetSeconds>[0-5]\\d))?)?)`,
  '%': '%',
};

/** A strptime format's directives, without their `-` flags, and each of its other characters. */
export const formatTokens = (format: string): string[] =>
  (format.match(/%-?.|./gsu) ?? []).map((token) => token.replace('%-', '%'));

/** The texts that fit a strptime format. */
export function formatPattern(format: string): TimePattern {
  const tokens = formatTokens(format.replace(new RegExp(SPACES, 'g'), ' ').trim());
  const pieces = tokens.map((token, index) => {
    if (token === ' ') return SPACES;
    if (token[0] !== '%') return escapedForPattern(token);
    const number = NUMBERS[token.slice(1)];
    if (!number) return OTHER_DIRECTIVES[token.slice(1)];
    const [part, full, short] = number;
    const isBeforeDigit = /^(\d|%[YymdHIMSf])/.test(tokens[index + 1] ?? '');
    return `(?<${part}>${isBeforeDigit ? full : `${full}|${short}`})`;
  });
  return timePattern(pieces.join(''));
}

/** Whether a format's times say their own zone: by %z, or by ending in a word such as UTC. */
export function isZonedFormat(format: string): boolean {
  const tokens = formatTokens(format);
  const ending = tokens.slice(tokens.findLastIndex((token) => token[0] === '%') + 1).join('');
  const hasClock = tokens.includes('%M');
  return tokens.includes('%z') || ending === 'Z' || (hasClock && new RegExp(`^ *${ANY_ZONE}$`).test(ending));
}

/** The group that holds a part, counting from 1; undefined where there is none. */
export function groupOf({ parts }: TimePattern, part: TimePart): number | undefined {
  const rivals: TimePart[][] = [
    ['year', 'shortYear'],
    ['month', 'monthName'],
  ];
  const same = rivals.find((pair) => pair.includes(part)) ?? [part];
  const index = parts.findLastIndex((each) => same.includes(each));
  return parts[index] === part ? index + 1 : undefined;
}
