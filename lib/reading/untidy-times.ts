// Dates and times as people and other programs write them.
import { DAY_NUMBER } from '../definitions/value-format';
import { fullYear, MONTHS } from '../types/times/patterns';
import { timeReader } from '../types/times/read';
import { serialTime } from './xlsx';

export type DayOrder = 'day-first' | 'month-first';

/** The time as year-first text, under each order with which it can be one. */
export type WrittenTime = Partial<Record<DayOrder, string>>;

const CLOCK =
  /(?:^|[T\s:,]|\bat )(\d\d?)(?::(\d\d)(?::(\d\d)([.,]\d+)?)?\s*([ap])?|\s*([ap]))(?:\.?m\.?)?(?=$|[\sZ+-])/i;
const ZONE = /(?:^|\s)(?:(?:GMT|UTC)?([+-])(\d\d?):?(\d\d)?|Z|GMT|UTC)(?: \([^)]*\))?(?=$|\s)/i;
const WEEKDAY = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /i;
const LONGEST = 100;

const two = (number: number | string): string => String(number).padStart(2, '0');

/** The date's text, and the rest in plain form. */
function splitClock(text: string): [date: string, clock: string] | undefined {
  // Web servers put a colon between the date and the clock.
  const spaced = text.replace(/(\/\d{4}):/, '$1 ').replace(/\s+/g, ' ');
  const match = CLOCK.exec(spaced);
  if (!match) return [spaced, 'T00:00:00'];
  const [whole, hours, minutes = '00', seconds = '00', fraction = '', half = match[6]] = match;
  if (half && (Number(hours) < 1 || Number(hours) > 12)) return undefined;
  const halfStart = half?.toLowerCase() === 'p' ? 12 : 0;
  const hour = half ? halfStart + (Number(hours) % 12) : Number(hours);
  const after = spaced.slice(match.index + whole.length);
  const [zoned, sign, zoneHours = '0', zoneMinutes = '00'] = ZONE.exec(after) ?? [];
  const zone = zoned === undefined ? '' : `${sign ?? '+'}${two(zoneHours)}:${zoneMinutes}`;
  return [
    `${spaced.slice(0, match.index)} ${after.replace(ZONE, '')}`,
    `T${two(hour)}:${minutes}:${seconds}${fraction}${zone}`,
  ];
}

/** A date's words and numbers. */
const partsOf = (date: string): string[] =>
  date
    .replace(/(\d)(st|nd|rd|th)\b( of)?/i, '$1')
    .split(/[\s,./-]+|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d)/i)
    .filter((part) => part && part !== 'at');

/** Counting from 1; 0 for a word that is no month. */
const monthNamed = (word: string): number =>
  word.length < 3 ? 0 : MONTHS.findIndex((month) => month.startsWith(word.toLowerCase())) + 1;

function plainTime(year: string, month: string | number, day: string, clock: string): string | undefined {
  const date = `${year}-${two(month)}-${two(day)}`;
  return /^\d{4}-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])$/.test(date) ? date + clock : undefined;
}

const inEitherOrder = (plain: string | undefined): WrittenTime | undefined =>
  plain === undefined ? undefined : { 'day-first': plain, 'month-first': plain };

/** Undefined where the text is no date, or has a year of two digits beside a month in digits. */
export function writtenTime(text: string): WrittenTime | undefined {
  const split = text.length <= LONGEST ? splitClock(text.replace(WEEKDAY, '')) : undefined;
  if (!split) return undefined;
  const [date, clock] = split;
  const parts = partsOf(date);
  if (parts.length !== 3) return undefined;
  const [first = '', second = '', third = ''] = parts;
  const firstMonth = monthNamed(first);
  const secondMonth = monthNamed(second);
  if (first.length === 4 && !firstMonth) return inEitherOrder(plainTime(first, secondMonth || second, third, clock));
  const year = /^\d\d$/.test(third) ? String(fullYear(Number(third))) : third;
  if (secondMonth) return inEitherOrder(plainTime(year, secondMonth, first, clock));
  if (firstMonth) return inEitherOrder(plainTime(year, firstMonth, second, clock));
  const dayFirst = plainTime(third, second, first, clock);
  // No country puts the month first between dots.
  const monthFirst = date.includes('.') ? undefined : plainTime(third, first, second, clock);
  if (dayFirst === undefined && monthFirst === undefined) return undefined;
  return { 'day-first': dayFirst, 'month-first': monthFirst };
}

const IS_DAY_NUMBER = new RegExp(`^${DAY_NUMBER}$`);

/** The wall-clock time of a spreadsheet's day number, such as 45931.5. */
export function spreadsheetTime(text: string, isFrom1904: boolean): string | undefined {
  const [, day, fraction = ''] = IS_DAY_NUMBER.exec(text) ?? [];
  if (day === undefined) return undefined;
  // Six decimals of a day are 86 ms apart, so 10:00 is written as a time just beside it.
  const isRounded = fraction.length < 9;
  const serial = Number(`${day}.${fraction}`);
  return serialTime(isRounded ? Math.round(serial * 86_400) / 86_400 : serial, isFrom1904);
}

const zoneReaders = new Map<string, (text: string) => number | undefined>();

/** As Athena writes one, `2025-10-01 06:00:00.000 America/New_York`, or Java, with the zone in brackets. */
export function timeInNamedZone(text: string): string | undefined {
  const [, time, spaced, bracketed] = /^(\d.{9,40}?)(?: ([A-Za-z]+\/[-+\w/]+)|\[([-+\w/]+)\])$/.exec(text) ?? [];
  const zone = spaced ?? bracketed;
  if (time === undefined || zone === undefined) return undefined;
  try {
    const read = zoneReaders.get(zone) ?? timeReader(undefined, zone);
    zoneReaders.set(zone, read);
    const ms = read(time);
    return ms === undefined ? undefined : new Date(ms).toISOString();
  } catch (error) {
    // The zone is unknown.
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}
