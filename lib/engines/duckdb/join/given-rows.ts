// The rows of a file that features are joined to.

import { join } from 'node:path';
import { expectation, WHITESPACE } from '../../../definitions/value-format';
import { LIMITS } from '../../../limits';
import { badFile, type NamedFile, rawHead } from '../../../reading/bytes';
import { spelledIn } from '../../../reading/header';
import type { FieldKind, WantedField } from '../../../reading/plain-rows';
import { duckdb } from '../../../sql/duckdb-dialect';
import { type Selection, select } from '../../../sql/query';
import { COLUMN_TYPES, type ScalarType } from '../../../types/columns';
import type { Sql } from '../../../types/dialect';
import { finite, floorDivide, named } from '../../../types/sql';
import type { ExportFormat } from '../../engine';
import type { WrittenColumn } from '../output';
import { exactPath, parquetFile, type Session } from '../session';

export interface GivenRows {
  names: string[];
  /** A relation with each row's place in `_row`, and its own columns. */
  own: Sql;
  /** Those, as a file of this format is to have them. */
  columnsFor(format: ExportFormat): WrittenColumn[];
  /** A query with `_row`, and the nth wanted field in `v<n>`. One that the file lacks is left out, or null. */
  typed: Sql;
  /** Whether its times are known to have a zone. */
  hasZone: boolean;
  notes: string[];
}

export interface GivenFile extends NamedFile {
  /** The first is the time. */
  wanted: readonly WantedField[];
  /** Of times that have no offset. */
  timezone: string;
}

const INTS = /^U?(TINY|SMALL|BIG|HUGE)INT$|^U?INTEGER$|^DECIMAL\(\d+,0\)$/;
const TEXTS = /^(VARCHAR|UUID|ENUM)\b[^[]*$/;
const TIMES = /^(TIMESTAMP[^[]*|DATE)$/;
const ZONED = 'TIMESTAMP WITH TIME ZONE';

/** DuckDB's types that each of ours takes. */
const TAKEN: Record<ScalarType, RegExp[]> = {
  string: [TEXTS],
  int: [INTS],
  double: [INTS, /^(FLOAT|DOUBLE|DECIMAL\(\d+,\d+\))$/],
  boolean: [/^BOOLEAN$/],
  timestamp: [TIMES, TEXTS, INTS],
};

const asText = (value: Sql): Sql => `nullif(${duckdb.trim(`CAST(${value} AS VARCHAR)`, WHITESPACE)}, '')`;

function timeOf({ value, type }: WrittenColumn, { format }: WantedField, timezone: string): Sql {
  if (!TIMES.test(type)) {
    const { sql, finishSql } = COLUMN_TYPES.timestamp.parsing;
    const spelling = { format, timezone };
    const parsed = (text: Sql): Sql =>
      named(
        duckdb,
        sql(duckdb, text, spelling),
        '_parsed',
        (read) => finishSql?.(duckdb, read, text, spelling) ?? read,
      );
    return named(duckdb, asText(value), '_text', parsed);
  }
  // A cast would round nanoseconds, which could move a row into the next millisecond.
  const millis =
    type === 'TIMESTAMP_NS'
      ? floorDivide(duckdb, `epoch_ns(${value})`, 1_000_000)
      : floorDivide(duckdb, `epoch_us(${value})`, 1000);
  const written = duckdb.fromMillis(millis);
  return type === ZONED || timezone === 'UTC' ? written : duckdb.localToUtc(written, timezone);
}

/** By the rules for a source's values. */
function typedValue(column: WrittenColumn, field: WantedField, timezone: string): Sql {
  if (field.type === 'timestamp') return timeOf(column, field, timezone);
  if (field.type === 'string') return asText(column.value);
  const value = `TRY_CAST(${column.value} AS ${duckdb.type(field.type)})`;
  return field.type === 'double' ? finite(value) : value;
}

/** Refuses a column that has any value that cannot be taken as the field's type. A column of nulls has every type. */
async function checkedValue(
  session: Session,
  file: GivenFile,
  own: Sql,
  column: WrittenColumn,
  field: WantedField,
): Promise<Sql> {
  const isTaken = TAKEN[field.type].some((pattern) => pattern.test(column.type));
  const value = isTaken ? typedValue(column, field, file.timezone) : `CAST(NULL AS ${duckdb.type(field.type)})`;
  const mayBeLost =
    !isTaken || (field.type === 'timestamp' ? !TIMES.test(column.type) : /^(UBIG|U?HUGE|DEC)/.test(column.type));
  if (!mayBeLost) return value;
  const text = asText(column.value);
  const [lost] = await session.rows<{ place: number; text: string }>(
    `SELECT _row AS place, left(${text}, 80) AS text FROM ${own}
      WHERE ${text} IS NOT NULL AND ${value} IS NULL ORDER BY _row LIMIT 1`,
  );
  if (!lost) return value;
  if (isTaken) {
    throw badFile(
      file,
      `cannot be read at row ${lost.place}: "${lost.text}" in "${field.name}" is not ${expectation(field)}.`,
    );
  }
  const expected = field.type === 'timestamp' ? 'which is no time' : `and the definitions have it as ${field.type}`;
  throw badFile(file, `has "${field.name}" as ${column.type}, ${expected}. Convert the column.`);
}

/** As the file has them. DuckDB renames a column whose name differs from an earlier one's only in case. */
async function namesOf(session: Session, { location }: GivenFile): Promise<string[]> {
  const [, ...fields] = await session.rows<{ name: string; children: number | null }>(
    `SELECT name, num_children AS children FROM parquet_schema(${exactPath(location)})`,
  );
  const names: string[] = [];
  // Each field is followed by those that it holds.
  let inner = 0;
  for (const { name, children } of fields) {
    if (inner === 0) names.push(name);
    else inner--;
    inner += children ?? 0;
  }
  return names;
}

async function parquetRows(session: Session, file: GivenFile): Promise<GivenRows> {
  const scan = parquetFile(file.location);
  const names = await namesOf(session, file);
  const described = await session.rows<{ column_type: string }>(`DESCRIBE FROM ${scan}`);
  const columns = described.map(({ column_type }, index) => ({
    name: names[index] ?? '',
    type: column_type,
    value: `c${index}`,
  }));
  const own = `(SELECT row_number() OVER () AS _row, * FROM ${scan} _file(${columns.map(({ value }) => value)}))`;
  const spelled = file.wanted.map((field) => spelledIn(names, field.name));
  const found = spelled.map((wanted) => columns.find(({ name }) => name === wanted));
  const typed: Selection = { _row: '_row' };
  for (const [index, field] of file.wanted.entries()) {
    const column = found[index];
    if (column) typed[`v${index}`] = await checkedValue(session, file, own, column, field);
  }
  return {
    names,
    own,
    columnsFor: () => columns,
    typed: select(typed, own),
    hasZone: found[0]?.type === ZONED,
    notes: [],
  };
}

const typeOfKind = (kind: FieldKind): string => (kind === 'json' ? 'JSON' : duckdb.type(kind));

async function otherRows(file: GivenFile, scratch: string): Promise<GivenRows> {
  const { wanted, timezone } = file;
  const path = join(scratch, 'given.jsonl');
  const { writePlainRows } = await import('../../../reading/plain-rows');
  const { fields, notes } = await writePlainRows(file, wanted, timezone, path);
  const names = fields.map(({ name }) => name);
  const spelled = wanted.map(({ name }) => spelledIn(names, name));
  const types = [
    '_row: BIGINT',
    ...fields.map((_, index) => `c${index}: VARCHAR`),
    ...wanted.map(({ type }, index) => `v${index}: ${duckdb.type(type === 'timestamp' ? 'int' : type)}`),
  ];
  const own = `read_json(${exactPath(path)}, format = 'newline_delimited', columns = {${types}},
    hive_partitioning = false, maximum_object_size = ${4 * LIMITS.recordBytes})`;
  const values = wanted.map(({ type }, index) => (type === 'timestamp' ? duckdb.fromMillis(`v${index}`) : `v${index}`));

  function columnFor(format: ExportFormat, { name, kind }: (typeof fields)[number], index: number): WrittenColumn {
    const place = spelled.indexOf(name);
    const field = wanted[place];
    if (field && format === 'parquet') return { name, value: values[place] ?? '', type: duckdb.type(field.type) };
    // A CSV file keeps a number as it was written.
    const type = format === 'csv' && kind === 'json' ? 'VARCHAR' : typeOfKind(kind);
    return {
      name,
      value: format === 'csv' ? `c${index}` : `CAST(c${index} AS ${type})`,
      type: format === 'csv' && kind === 'double' ? 'DECIMAL' : type,
    };
  }
  return {
    names,
    own,
    columnsFor: (format) => fields.map((field, index) => columnFor(format, field, index)),
    typed: select({ _row: '_row', ...Object.fromEntries(values.map((value, index) => [`v${index}`, value])) }, own),
    hasZone: false,
    notes,
  };
}

/** Parquet keeps its own types. Any other file is read as a source's would be. */
export async function readGivenRows(session: Session, file: GivenFile, scratch: string): Promise<GivenRows> {
  const { head } = await rawHead(file.location);
  return head.toString('latin1', 0, 4) === 'PAR1' ? parquetRows(session, file) : otherRows(file, scratch);
}
