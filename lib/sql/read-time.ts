// Reads times from text. The engines' own casts disagree on offsets and zone names, so those are taken apart here.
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
import type { Dialect, Sql } from './dialect';
import { bigint, double, floorDivide, when } from './query';

const PLAIN_ISO = '^\\d{4}-\\d\\d-\\d\\d([T ]([01]\\d|2[0-3]):\\d\\d:[0-5]\\d(\\.\\d+)?Z?)?$';
/** The years 1 to 9999. */
const [EARLIEST_MICROS, LATEST_MICROS] = ['-62135596800000000', '253402300799999999'];

/** %Y would take 25 for the year 25. */
const YEAR_1000 = bigint('-30610224000000001');

const isoMicros = (dialect: Dialect, text: Sql): Sql => dialect.epochMicros(`TRY_CAST(${text} AS TIMESTAMP)`);

const group = (dialect: Dialect, text: Sql, pattern: string, index: number): Sql =>
  `regexp_extract(${text}, ${dialect.text(pattern)}, ${index})`;

/** What an offset at the end of the text adds to UTC. */
function offsetMicros(dialect: Dialect, text: Sql): Sql {
  const part = (index: number): Sql => group(dialect, text, ':.*([+-])(\\d\\d):?(\\d\\d)?$', index);
  const number = (index: number): Sql => `coalesce(TRY_CAST(${part(index)} AS BIGINT), 0)`;
  return `(CASE ${part(1)} WHEN '-' THEN -60000000 ELSE 60000000 END * (${number(2)} * 60 + ${number(3)}))`;
}

function yearFirst(dialect: Dialect, text: Sql): Sql {
  const part = (index: number): Sql => group(dialect, text, YEAR_FIRST, index);
  const clock = `coalesce(nullif(${part(4)}, ''), '00:00') || coalesce(nullif(replace(${part(5)}, ',', '.'), ''), ':00')`;
  const local = isoMicros(dialect, `${part(1)} || '-' || ${part(2)} || '-' || ${part(3)} || ' ' || ${clock}`);
  return `${local} - ${offsetMicros(dialect, text)}`;
}

function compact(dialect: Dialect, text: Sql): Sql {
  const [y, m, d, h, mi, s] = [1, 2, 3, 4, 5, 6].map(
    (index) => `lpad(${group(dialect, text, COMPACT, index)}, ${index > 1 ? 2 : 4}, '0')`,
  );
  return isoMicros(dialect, `${y} || '-' || ${m} || '-' || ${d} || ' ' || ${h} || ':' || ${mi} || ':' || ${s}`);
}

/** Decimals keep every digit, where a double would put 1759276800.001 a millisecond early. */
const epochIn = (text: Sql, micros: number): Sql =>
  `TRY_CAST(floor(TRY_CAST(${text} AS DECIMAL(28, 9)) * ${micros === 0.001 ? '0.001' : micros}) AS BIGINT)`;

function epochByMagnitude(text: Sql): Sql {
  const below = (limit: number): Sql => `abs(TRY_CAST(${text} AS DOUBLE)) < ${double(limit)}`;
  return `CASE WHEN ${below(1e11)} THEN ${epochIn(text, 1e6)} WHEN ${below(1e14)} THEN ${epochIn(text, 1e3)}
    WHEN ${below(1e17)} THEN ${epochIn(text, 1)} ELSE ${epochIn(text, 0.001)} END`;
}

/** Dates with the month's name, as in "Wed, 01 Oct 2025 12:00:00 GMT". */
function spelled(dialect: Dialect, text: Sql): Sql {
  const bare = group(dialect, text, WITHOUT_WEEKDAY, 1);
  const attempts = SPELLED.map((pattern) => dialect.parseTime(bare, pattern));
  return `${dialect.epochMicros(`coalesce(${attempts.join(', ')})`)} - ${offsetMicros(dialect, text)}`;
}

/** The text as epoch microseconds, counting a time with no offset as UTC for now; null where it is no time. */
export function readMicros(dialect: Dialect, text: Sql, format: string | undefined): Sql {
  const is = (pattern: string): Sql => dialect.matches(text, pattern);
  const recognised = `CASE WHEN ${is(PLAIN_ISO)} THEN ${isoMicros(dialect, text)}
    WHEN ${is(YEAR_FIRST)} THEN ${yearFirst(dialect, text)}`;
  if (format === undefined) {
    return `${recognised} WHEN ${is(COMPACT)} THEN ${compact(dialect, text)}
      WHEN ${is(SPREADSHEET_SERIAL)} THEN NULL WHEN ${is(NUMBER)} THEN ${epochByMagnitude(text)}
      WHEN ${is('[A-Za-z]{3}.*\\d{4}')} THEN ${spelled(dialect, text)} END`;
  }
  const formatted = isEpochFormat(format)
    ? when(is(NUMBER), epochIn(text, EPOCH_MICROS[format]))
    : `nullif(greatest(${dialect.epochMicros(dialect.parseTime(text, format))}, ${YEAR_1000}), ${YEAR_1000})`;
  // Parquet's own timestamps arrive as full ISO 8601, whatever format the source's other files need.
  return `coalesce(${formatted}, ${when(is('^\\d{4}-\\d\\d-\\d\\dT'), `${recognised} END`)})`;
}

/** The result of `readMicros` as a UTC timestamp, to the millisecond. */
export function toTimestamp(dialect: Dialect, micros: Sql, text: Sql, format: string | undefined, zone: string): Sql {
  const time = dialect.fromMillis(floorDivide(dialect, micros, 1000));
  const inRange = `${micros} BETWEEN ${bigint(EARLIEST_MICROS)} AND ${bigint(LATEST_MICROS)}`;
  if (zone === 'UTC' || format?.includes('%z')) return when(inRange, time);
  const isEpoch =
    format === undefined
      ? `(${dialect.matches(text, NUMBER)} AND NOT ${dialect.matches(text, COMPACT)})`
      : `(${dialect.matches(text, NUMBER)} AND ${isEpochFormat(format)})`;
  const isAbsolute = `${isEpoch} OR ${dialect.matches(text, HAS_ZONE)}`;
  return when(inRange, `CASE WHEN ${isAbsolute} THEN ${time} ELSE ${dialect.localToUtc(time, zone)} END`);
}
