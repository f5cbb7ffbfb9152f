// Dates and times as people and other programs write them.
import { MONTHS } from '../types/times/patterns';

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
  const hour = half ? (Number(hours) % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : Number(hours);
  const after = spaced.slice(match.index + whole.length);
  const [zoned, sign, zoneHours = '0', zoneMinutes = '00'] = ZONE.exec(after) ?? [];
  const zone = zoned === undefined ? '' : `${sign ?? '+'}${two(zoneHours)}:${zoneMinutes}`;
  return [
    `${spaced.slice(0, match.index)} ${after.replace(ZONE, '')}`,
    `T${two(hour)}:${minutes}:${seconds}${fraction}${zone}`,
  ];
}

/** Undefined where the text is no date, or has a year of two digits beside a month in digits. */
export function writtenTime(text: string): WrittenTime | undefined {
  const [date, clock] = (text.length <= LONGEST && splitClock(text.replace(WEEKDAY, ''))) || [];
  const parts = date
    ?.replace(/(\d)(st|nd|rd|th)\b( of)?/i, '$1')
    .split(/[\s,./-]+|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d)/i)
    .filter((part) => part && part !== 'at');
  if (parts?.length !== 3) return undefined;
  const [a = '', b = '', c = ''] = parts;
  const on = (year: string, month: string | number, day: string): string | undefined =>
    /^\d{4}-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])$/.test(`${year}-${two(month)}-${two(day)}`)
      ? `${year}-${two(month)}-${two(day)}${clock}`
      : undefined;
  const either = (plain: string | undefined): WrittenTime | undefined =>
    plain === undefined ? undefined : { 'day-first': plain, 'month-first': plain };
  const named = (word: string): number =>
    word.length < 3 ? 0 : MONTHS.findIndex((month) => month.startsWith(word.toLowerCase())) + 1;
  const year = c.length === 2 ? `${Number(c) < 69 ? 20 : 19}${c}` : c;
  if (a.length === 4 && !named(a)) return either(on(a, named(b) || b, c));
  if (named(b)) return either(on(year, named(b), a));
  if (named(a)) return either(on(year, named(a), b));
  // No country puts the month first between dots.
  const written = { 'day-first': on(c, b, a), 'month-first': date?.includes('.') ? undefined : on(c, a, b) };
  return (written['day-first'] ?? written['month-first']) === undefined ? undefined : written;
}
