// The many spellings of a time are in times/.
import type { ColumnType } from './column-type';
import { asDouble, bigint, floorDivide } from './sql';
import { timeReader } from './times/read';
import { readMillis, toTimestamp } from './times/read-in-sql';

const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d{1,3})?)?)(Z|[+-]\d\d:\d\d)?)?$/;

const isoText = (ms: number): string => new Date(ms).toISOString();

function parseIso(text: string): number | undefined {
  const [, day, clock = '00:00', zone = 'Z'] = ISO_TIME.exec(text) ?? [];
  const ms = Date.parse(`${day}T${clock}${zone}`);
  if (!day || Number.isNaN(ms)) return undefined;
  // Date.parse rolls 30 February over into March.
  return isoText(Date.parse(`${day}T00:00Z`)).startsWith(day) ? ms : undefined;
}

export const timestampType: ColumnType = {
  sqlName: { duckdb: 'TIMESTAMP', spark: 'TIMESTAMP' },
  glueName: 'timestamp',
  isNumeric: false,
  toJson: (ms) => isoText(Number(ms)),
  fromJson: (json) => (typeof json === 'number' ? json : Date.parse(String(json))),
  valueSql: (dialect, column) => dialect.epochMillis(column),
  parsing: {
    expected: 'a time',
    reader: ({ format, timezone }) => timeReader(format, timezone),
    sql: (dialect, text, { format }) => readMillis(dialect, text, format),
    finishSql: toTimestamp,
    normaliseSql: (dialect, value) => dialect.fromMillis(floorDivide(dialect, dialect.epochMicros(value), 1000)),
  },
  constants: {
    quoted: { parse: parseIso, examples: "'2025-10-01' or '2025-10-01T12:00:00Z'" },
    sql: (dialect, ms) => dialect.fromMillis(bigint(Number(ms))),
  },
  text: { sql: (dialect, value) => dialect.isoText(value), of: (ms) => isoText(Number(ms)) },
  featureStore: { type: 'String', canIdentify: false, toText: String, fromText: (text) => text },
  stats: {
    bins: 'whole',
    trend: 'distinct',
    asNumber: (dialect, value) => asDouble(dialect.epochMillis(value)),
    show: isoText,
  },
  recognition: {
    countsValue: ({ isTime }) => isTime,
    fitsField: ({ count, isNearlyAll }) => isNearlyAll(count('timestamp')),
  },
  docs: {
    holds: 'An instant, to the millisecond',
    clean:
      'ISO 8601, `2025/10/01 12:00`, `20251001`, `1 Oct 2025`, `Oct 1, 2025 12:00 PM`, RFC 2822; ' +
      'epoch seconds to nanoseconds, by magnitude',
    tidied:
      '`13/10/2025`, `10/13/2025 2:30 PM`, `13.10.2025`, `13-Oct-25`, `13th October 2025`, ' +
      '`2025-10-13 06:00 America/New_York`, ctime and web-server logs',
  },
};
