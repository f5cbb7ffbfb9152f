// Reads times from text as read-in-sql.ts does in an engine. A property test holds the two together.
import {
  COMPACT,
  EARLIEST_MS,
  EPOCH_SHIFTS,
  FULL_ISO,
  formatPattern,
  HAS_ZONE,
  isEpochFormat,
  isZonedFormat,
  LATEST_MS,
  NUMBER,
  SPELLED,
  SPREADSHEET_SERIAL,
  YEAR_FIRST,
} from './patterns';
import { patternReader } from './read-pattern';
import { Zone } from './zone';

type TimeReader = (text: string) => number | undefined;

/** What nearly every machine writes, on a day that every month has. */
const USUAL = /^\d{4}-\d\d-(?:[01]\d|2[0-8])T(?:[01]\d|2[0-3]):\d\d:\d\d(?:\.\d{3})?Z$/;
const IS = {
  compact: new RegExp(COMPACT.source),
  fullIso: new RegExp(FULL_ISO),
  number: new RegExp(NUMBER),
  serial: new RegExp(SPREADSHEET_SERIAL),
  zoned: new RegExp(HAS_ZONE),
};
const readCompact = patternReader(COMPACT);
const readYearFirst = patternReader(YEAR_FIRST);
const SPELLED_READERS = SPELLED.map(patternReader);

/** Seconds have up to 11 digits, and each finer unit three more. */
function shiftByMagnitude(digits: number): number {
  if (digits <= 11) return 3;
  if (digits <= 14) return 0;
  return digits <= 17 ? -3 : -6;
}

/** Moves the decimal point within the text, since a double would put 1759276800.001 a millisecond early. */
function epoch(text: string, shift?: number): number {
  const [whole = '', fraction = ''] = text.replace(/^[+-]?0*/, '').split('.');
  const digits = `${whole}${fraction}000`;
  const kept = Math.max(whole.length + (shift ?? shiftByMagnitude(whole.length)), 0);
  const ms = Number(digits.slice(0, kept));
  if (text[0] !== '-') return ms;
  return 0 - ms - (/[1-9]/.test(digits.slice(kept)) ? 1 : 0);
}

function recognised(text: string): number | undefined {
  if (USUAL.test(text)) return Date.parse(text);
  if (IS.compact.test(text)) return readCompact(text);
  if (IS.serial.test(text)) return undefined;
  if (IS.number.test(text)) return epoch(text);
  return SPELLED_READERS.reduce((ms, read) => ms ?? read(text), readYearFirst(text));
}

/** Counts a time with no offset as UTC. */
function formatReader(format: string): TimeReader {
  const read: TimeReader = isEpochFormat(format)
    ? (text) => (IS.number.test(text) ? epoch(text, EPOCH_SHIFTS[format]) : undefined)
    : patternReader(formatPattern(format));
  return (text) => read(text) ?? (IS.fullIso.test(text) ? readYearFirst(text) : undefined);
}

/** Whether a time's text leaves its zone in no doubt. */
function absoluteTest(format: string | undefined): (text: string) => boolean {
  if (format === undefined) return (text) => (IS.number.test(text) && !IS.compact.test(text)) || IS.zoned.test(text);
  if (isEpochFormat(format)) return (text) => IS.number.test(text) || IS.zoned.test(text);
  const formatted = new RegExp(formatPattern(format).source);
  const isZoned = isZonedFormat(format);
  return (text) => (formatted.test(text) ? isZoned : IS.zoned.test(text));
}

/** Gives epoch milliseconds, or undefined where the text is no time. */
export function timeReader(format: string | undefined, zone: string): TimeReader {
  const read = format === undefined ? recognised : formatReader(format);
  const clock = zone === 'UTC' ? undefined : new Zone(zone);
  const isAbsolute = absoluteTest(format);
  return (text) => {
    const ms = read(text);
    if (ms === undefined || !(ms >= EARLIEST_MS && ms <= LATEST_MS)) return undefined;
    return clock && !isAbsolute(text) ? clock.toUtc(ms) : ms;
  };
}
