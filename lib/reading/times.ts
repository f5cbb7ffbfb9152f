// Reads times from text as lib/sql/read-time.ts does in an engine. One table of spellings tests both.
import {
  COMPACT,
  EPOCH_MICROS,
  HAS_ZONE,
  isEpochFormat,
  NUMBER,
  SPELLED,
  SPREADSHEET_SERIAL,
  WITHOUT_WEEKDAY,
  YEAR_FIRST,
} from '../definitions/time-format';
import { civilMs, offsetMs, patternReader } from './time-patterns';

const [EARLIEST_MS, LATEST_MS] = [-62_135_596_800_000, 253_402_300_799_999];
const HOUR_MS = 3_600_000;
/** What nearly every machine writes, on a day that every month has. */
const USUAL = /^\d{4}-\d\d-(?:[01]\d|2[0-8])T(?:[01]\d|2[0-3]):\d\d:\d\d(?:\.\d{3})?Z$/;
const IS = {
  yearFirst: new RegExp(YEAR_FIRST),
  compact: new RegExp(COMPACT),
  number: new RegExp(NUMBER),
  serial: new RegExp(SPREADSHEET_SERIAL),
  zoned: new RegExp(HAS_ZONE),
  spelled: new RegExp(WITHOUT_WEEKDAY),
};
const SPELLED_READERS = SPELLED.map(patternReader);
const LONGEST_TIME = 80;

function yearFirst(text: string): number | undefined {
  const [, year, month, day, clock = '0:0', seconds = ':0', zone] = IS.yearFirst.exec(text) ?? [];
  if (year === undefined) return undefined;
  const [[hour, minute], [second, fraction]] = [clock.split(':'), seconds.slice(1).split(/[.,]/)];
  const ms = civilMs(Number(year), Number(month), Number(day), Number(hour), Number(minute), Number(second), fraction);
  return ms === undefined ? undefined : ms - offsetMs(zone);
}

/** In whole numbers, since a double would put 1759276800.001 a millisecond early. */
function epoch(text: string, nanosPerUnit: number): number {
  const [whole = '', fraction = ''] = text.split('.');
  const scaled = BigInt(whole + fraction.padEnd(9, '0').slice(0, 9)) * BigInt(nanosPerUnit);
  const perMs = 10n ** 15n;
  return Number((scaled - (scaled < 0n ? perMs - 1n : 0n)) / perMs);
}

function recognised(text: string): number | undefined {
  if (IS.yearFirst.test(text)) return yearFirst(text);
  const compact = IS.compact.exec(text);
  if (compact) return civilMs(...(compact.slice(1, 7).map((part = '0') => Number(part)) as [number, number, number]));
  if (IS.serial.test(text)) return undefined;
  const size = Math.abs(Number(text));
  if (IS.number.test(text)) return epoch(text, size < 1e11 ? 1e9 : size < 1e14 ? 1e6 : size < 1e17 ? 1e3 : 1);
  const [, bare = '', zone] = IS.spelled.exec(text) ?? [];
  for (const read of SPELLED_READERS) {
    const ms = read(bare);
    if (ms !== undefined) return ms - offsetMs(zone);
  }
  return undefined;
}

/** Turns a wall-clock time in a zone into UTC. Of a repeated hour it takes the first; a skipped hour moves forward. */
function zoneReader(timeZone: string): (localMs: number) => number {
  const format = new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' });
  const offsetAt = (ms: number): number => {
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      /GMT([+-])(\d\d):(\d\d)(?::(\d\d))?/.exec(format.format(ms)) ?? [];
    return (sign === '-' ? -1000 : 1000) * ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds));
  };
  const steady = new Map<number, number | undefined>();
  return (localMs) => {
    const day = Math.floor(localMs / (24 * HOUR_MS));
    const around = (): number[] => [-1, 2].map((days) => offsetAt((day + days) * 24 * HOUR_MS));
    if (!steady.has(day)) steady.set(day, new Set(around()).size === 1 ? around()[0] : undefined);
    const known = steady.get(day);
    if (known !== undefined) return localMs - known;
    const offsets = around();
    return localMs - (offsets.find((offset) => offsetAt(localMs - offset) === offset) ?? offsets[0] ?? 0);
  };
}

/** Gives epoch milliseconds, or undefined where the text is no time. */
export function timeReader(format: string | undefined, zone: string): (text: string) => number | undefined {
  const isEpoch = format !== undefined && isEpochFormat(format);
  const formatted = isEpoch
    ? (text: string) => (IS.number.test(text) ? epoch(text, EPOCH_MICROS[format] * 1000) : undefined)
    : format === undefined
      ? recognised
      : patternReader(format);
  const toUtc = zone === 'UTC' || format?.includes('%z') ? undefined : zoneReader(zone);
  const isAbsolute = (text: string): boolean =>
    IS.zoned.test(text) || (IS.number.test(text) && (isEpoch || (format === undefined && !IS.compact.test(text))));
  return (text) => {
    if (text.length > LONGEST_TIME) return undefined;
    const ms =
      format === undefined && USUAL.test(text)
        ? Date.parse(text)
        : (formatted(text) ?? (text[10] === 'T' ? yearFirst(text) : undefined));
    if (ms === undefined || !(ms >= EARLIEST_MS && ms <= LATEST_MS)) return undefined;
    return toUtc && !isAbsolute(text) ? toUtc(ms) : ms;
  };
}
