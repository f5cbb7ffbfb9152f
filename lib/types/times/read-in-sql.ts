// Reads times from text. The engines' own parsers disagree at the edges, so texts are taken apart by shared patterns.

import type { ValueSpelling } from '../column-type';
import type { Dialect, Sql } from '../dialect';
import { DAY_MS } from '../duration';
import { bigint, when } from '../sql';
import { stringType } from '../string';
import {
  COMPACT,
  EARLIEST_MS,
  EPOCH_SHIFTS,
  FULL_ISO,
  formatPattern,
  formatTokens,
  groupOf,
  HAS_ZONE,
  isEpochFormat,
  isZonedFormat,
  LATEST_MS,
  MONTHS,
  NUMBER,
  PIVOT_YEAR,
  PLAIN_ISO,
  SPELLED,
  SPREADSHEET_SERIAL,
  type TimePart,
  type TimePattern,
  YEAR_FIRST,
} from './patterns';

/** A text's part, as text; undefined where its pattern has none. */
type PartsInSql = (part: TimePart) => Sql | undefined;

/** Rounds down, by counting from before the first time that there is. */
function millisOf(dialect: Dialect, timestamp: Sql): Sql {
  const beforeMs = DAY_MS - EARLIEST_MS;
  const micros = `(${dialect.epochMicros(timestamp)} + ${bigint(`${beforeMs}000`)})`;
  return `(${dialect.quotient(micros, '1000')} - ${bigint(beforeMs)})`;
}

const isoMillis = (dialect: Dialect, text: Sql): Sql => millisOf(dialect, `TRY_CAST(${text} AS TIMESTAMP)`);

/** 0 for no digits. */
const numberOf = (digits: Sql | undefined): Sql => (digits === undefined ? '0' : bigint(`'0' || ${digits}`));

/** Null for a day that does not exist. */
function dayMillis(dialect: Dialect, parts: PartsInSql): Sql {
  const asText = (number: Sql): Sql => `CAST(${number} AS ${stringType.sqlName[dialect.engine]})`;
  const year =
    parts('year') ?? asText(`(${numberOf(parts('shortYear'))} + ${100 - PIVOT_YEAR}) % 100 + 19${PIVOT_YEAR}`);
  const name = parts('monthName');
  const names = dialect.text(`  ${MONTHS.map((month) => month.slice(0, 3)).join('')}`);
  const named = name && asText(dialect.quotient(`instr(${names}, lower(substr(${name}, 1, 3)))`, '3'));
  const month = named ?? parts('month') ?? "'1'";
  return dialect.epochMillis(`TRY_CAST(${year} || '-' || ${month} || '-' || ${parts('day') ?? "'1'"} AS TIMESTAMP)`);
}

/** Null past the end of the day, and for an hour over 12 before AM or PM. */
function clockMillis(parts: PartsInSql): Sql {
  const written = numberOf(parts('hour'));
  const meridiem = parts('meridiem');
  const hour = meridiem
    ? `CASE WHEN ${meridiem} = '' THEN ${written} WHEN ${written} <= 12
        THEN ${written} % 12 + CASE lower(${meridiem}) WHEN 'p' THEN 12 ELSE 0 END END`
    : written;
  const fraction = parts('fraction');
  const seconds = `((${hour}) * 60 + ${numberOf(parts('minute'))}) * 60 + ${numberOf(parts('second'))}`;
  return `((${seconds}) * 1000 + ${fraction ? bigint(`substr(${fraction} || '000', 1, 3)`) : 0})`;
}

/** What the text's offset adds to UTC. */
function offsetMillis(parts: PartsInSql): Sql {
  const sign = parts('offsetSign');
  if (!sign) return '0';
  const minutes = `${numberOf(parts('offsetHours'))} * 60 + ${numberOf(parts('offsetMinutes'))}`;
  return `CASE ${sign} WHEN '-' THEN -1000 ELSE 1000 END * ((${minutes}) * 60 + ${numberOf(parts('offsetSeconds'))})`;
}

/** Of a text that matches the pattern. */
const patternMillis = (dialect: Dialect, text: Sql, pattern: TimePattern): Sql =>
  dialect.withGroups(text, pattern.source, pattern.parts.length, (group) => {
    const parts: PartsInSql = (part) => {
      const index = groupOf(pattern, part);
      return index === undefined ? undefined : group(index);
    };
    const clock = clockMillis(parts);
    // Only this pattern takes hours over 23.
    const checked = pattern === COMPACT ? when(`${clock} <= ${DAY_MS}`, clock) : clock;
    return `${dayMillis(dialect, parts)} + ${checked} - ${offsetMillis(parts)}`;
  });

function formatMillis(dialect: Dialect, text: Sql, format: string): Sql {
  const pattern = formatPattern(format);
  const tokens = formatTokens(format);
  // strptime is several times quicker than taking the text apart, and its %z takes no Z.
  const formats = new Set([tokens.join(''), tokens.map((token) => (token === '%z' ? 'Z' : token)).join('')]);
  const quick = [...formats].flatMap((each) => dialect.strptime?.(text, each) ?? []);
  const attempts = [...quick.map((time) => millisOf(dialect, time)), patternMillis(dialect, text, pattern)];
  return when(dialect.matches(text, pattern.source), `coalesce(${attempts.join(', ')})`);
}

/**
 * Moves the decimal point within the text, by `shift` places or else by the number's magnitude. A double would put
 * 1759276800.001 a millisecond early, and a cast to a decimal this wide takes longer than all the rest of a load.
 */
function epochMillis(dialect: Dialect, text: Sql, shift: number | undefined): Sql {
  const digits = (number: Sql): Sql => `replace(${number}, '.', '') || '000'`;
  const kept = (number: Sql): Sql => {
    const length = `(instr(${number} || '.', '.') - 1)`;
    // Seconds have up to 11 digits, and each finer unit three more.
    const unit = `least(greatest(${dialect.quotient(length, '3')} - 3, 0), 3)`;
    return `greatest(${length} + ${shift ?? `3 - 3 * ${unit}`}, 0)`;
  };
  const millis = (number: Sql): Sql => `TRY_CAST('0' || substr(${digits(number)}, 1, ${kept(number)}) AS BIGINT)`;
  const bare = `regexp_extract(${text}, '^[+-]?0*(.*)', 1)`;
  const hasRest = dialect.matches(`substr(${digits(bare)}, ${kept(bare)} + 1)`, '[1-9]');
  return `CASE WHEN ${text} >= '1' THEN ${millis(text)}
    WHEN ${text} LIKE '-%' THEN -${millis(bare)} - CASE WHEN ${hasRest} THEN 1 ELSE 0 END ELSE ${millis(bare)} END`;
}

/** The text as epoch milliseconds, counting a time with no offset as UTC for now; null where it is no time. */
export function readMillis(dialect: Dialect, text: Sql, format: string | undefined): Sql {
  const is = (pattern: string): Sql => dialect.matches(text, pattern);
  const by = (pattern: TimePattern): Sql => `WHEN ${is(pattern.source)} THEN ${patternMillis(dialect, text, pattern)}`;
  const plain = `WHEN ${is(PLAIN_ISO)} THEN ${isoMillis(dialect, text)}`;
  if (format === undefined) {
    const others = [YEAR_FIRST, ...SPELLED].map(by);
    return `CASE ${plain} ${by(COMPACT)} WHEN ${is(SPREADSHEET_SERIAL)} THEN NULL
      WHEN ${is(NUMBER)} THEN ${epochMillis(dialect, text, undefined)} ${others.join(' ')} END`;
  }
  const formatted = isEpochFormat(format)
    ? when(is(NUMBER), epochMillis(dialect, text, EPOCH_SHIFTS[format]))
    : formatMillis(dialect, text, format);
  return `coalesce(${formatted}, ${when(is(FULL_ISO), `CASE ${plain} ${by(YEAR_FIRST)} END`)})`;
}

/** Whether a time's text leaves its zone in no doubt. */
function isAbsolute(dialect: Dialect, text: Sql, format: string | undefined): Sql {
  const is = (pattern: string): Sql => dialect.matches(text, pattern);
  if (format === undefined) return `(${is(NUMBER)} AND NOT ${is(COMPACT.source)}) OR ${is(HAS_ZONE)}`;
  if (isEpochFormat(format)) return `${is(NUMBER)} OR ${is(HAS_ZONE)}`;
  return `CASE WHEN ${is(formatPattern(format).source)} THEN ${isZonedFormat(format)} ELSE ${is(HAS_ZONE)} END`;
}

/** The result of `readMillis` as a UTC timestamp. */
export function toTimestamp(dialect: Dialect, millis: Sql, text: Sql, { format, timezone }: ValueSpelling): Sql {
  const time = dialect.fromMillis(millis);
  const inRange = `${millis} BETWEEN ${bigint(EARLIEST_MS)} AND ${bigint(LATEST_MS)}`;
  if (timezone === 'UTC') return when(inRange, time);
  const local = dialect.localToUtc(time, timezone);
  return when(inRange, `CASE WHEN ${isAbsolute(dialect, text, format)} THEN ${time} ELSE ${local} END`);
}
