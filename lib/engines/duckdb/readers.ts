// The queries that give the records of CSV and Parquet files, as lib/sql/read-values.ts describes them.

import type { Source } from '../../definitions/model';
import { fieldsOf, UNTIDY_LINE, WHITESPACE } from '../../definitions/value-format';
import { LIMITS } from '../../limits';
import { fieldFinder, SPACES, simplified, wantedNames } from '../../reading/header';
import { JsonFields } from '../../reading/json-fields';
import { duckdb } from '../../sql/duckdb-dialect';
import { type Selection, select } from '../../sql/query';
import { absentColumn, textColumn } from '../../sql/read-values';
import { doubtfulColumns, isRoundThousand } from '../../sql/round-thousands';
import type { ScalarType } from '../../types/columns';
import type { Sql } from '../../types/dialect';
import { when } from '../../types/sql';
import type { Layout } from '../layout';
import { memberOf, type ParquetField, scannedFields, type TypedSql } from './parquet-fields';
import { parquetJson, parquetText } from './parquet-text';
import { exactPath } from './session';
import type { PlainFile } from './unpack';

const NO_TEXT = 'CAST(NULL AS VARCHAR)';

/** DuckDB fills this table with the lines that are not CSV. */
export const CSV_ERRORS = '_csv_errors';
export const CSV_SCANS = '_csv_scans';

export const paths = (files: readonly { location: string }[]): Sql =>
  `[${files.map(({ location }) => exactPath(location)).join(', ')}], hive_partitioning = false`;

/** A field's text for a column of this type, where a record can have any, and whether the record lacks the field. */
export type FieldReader = (from: string, type: ScalarType) => { text?: Sql; absent: Sql };

const NO_FIELD = { absent: 'TRUE' };

/** The value for the file that a scan is at, whose place among the files is in `index`. */
export function byFile(values: readonly (string | null)[], index: Sql = 'file_index'): Sql {
  const texts = values.map((value) => (value === null ? NO_TEXT : duckdb.text(value)));
  return new Set(texts).size === 1 ? `${texts[0]}` : `${duckdb.list(texts)}[CAST(${index} AS INT) + 1]`;
}

/** What the files' folders or their table give a field. Files that are read together have the same such fields. */
export function constantText(files: readonly PlainFile[], from: string, index?: Sql): Sql | undefined {
  if (!Object.hasOwn(files[0]?.constants ?? {}, from)) return undefined;
  const values = files.map(({ constants }) => constants?.[from] ?? null);
  return byFile(values, index);
}

function constantField(files: readonly PlainFile[], from: string): ReturnType<FieldReader> {
  const text = constantText(files, from);
  return text === undefined ? NO_FIELD : { text, absent: 'FALSE' };
}

/** The text of each of the source's columns, and whether it is absent. */
export function fieldColumns(source: Source, field: FieldReader, isTidy = false): Selection {
  const selection: Selection = {};
  for (const [index, column] of source.columns.entries()) {
    const fields = fieldsOf(column, isTidy).map((from) => field(from, column.type));
    const texts = fields.flatMap(({ text }) => text ?? []);
    const values = texts.map((text) => `nullif(${duckdb.trim(text, WHITESPACE)}, '')`);
    selection[textColumn(index)] = texts.length > 1 ? `coalesce(${values.join(', ')})` : (texts[0] ?? NO_TEXT);
    selection[absentColumn(index)] = fields.map(({ absent }) => `(${absent})`).join(' AND ');
  }
  return selection;
}

/** The `_problem` of a CSV record that only tidying can read, given the text of each column. */
export function csvProblem(source: Source, textOf: (index: number) => Sql): Sql {
  const tests = doubtfulColumns(source).map((index) => isRoundThousand(duckdb, textOf(index)));
  return tests.length > 0 ? when(tests.join(' OR '), duckdb.text(UNTIDY_LINE)) : NO_TEXT;
}

/** Its fields are `c0`, `c1` and so on, as text. */
export const csvScan = (
  files: readonly PlainFile[],
  { header, linesAbove, delimiter, isHeaderless }: Layout & { kind: 'csv' },
  options = '',
): Sql =>
  `read_csv(${paths(files)}, auto_detect = false, header = ${!isHeaderless}, skip = ${linesAbove},
    columns = {${header.map((_, index) => `c${index}: 'VARCHAR'`).join(', ')}}, delim = ${duckdb.text(delimiter)},
    quote = '"', escape = '"', compression = 'none',
    max_line_size = ${LIMITS.recordBytes}, buffer_size = ${LIMITS.recordBytes * 2}${options})`;

/** `first` is the number that the first of these files has in the load; `_file` counts on from it. */
export function readCsv(
  source: Source,
  files: readonly PlainFile[],
  first: number,
  layout: Layout & { kind: 'csv' },
): Sql {
  const fields = layout.header.map((_, index) => `c${index}`);
  const scan = csvScan(
    files,
    layout,
    `, store_rejects = true, rejects_table = '${CSV_ERRORS}', rejects_scan = '${CSV_SCANS}'`,
  );
  const blank = fields.map((field) => `(${field} IS NULL OR (${field} < '!' AND trim(${field}, e' \\t') = ''))`);
  // Files that were joined end to end repeat their header.
  const repeats = layout.header.map(
    (name, index) => `coalesce(c${index}, '') IN (${duckdb.text(name)}, ${duckdb.text(`\ufeff${name}`)})`,
  );
  const find = fieldFinder(layout.header, wantedNames(source));
  const texts = fieldColumns(source, (from) =>
    find(from) < 0 ? constantField(files, from) : { text: `c${find(from)}`, absent: 'FALSE' },
  );
  const own = {
    _file: `file_index + ${first}`,
    _blank: `(${blank.join(' AND ')}) OR (${repeats.join(' AND ')})`,
    _has_header: 'TRUE',
    _problem: csvProblem(source, (index) => texts[textColumn(index)] ?? NO_TEXT),
  };
  return select({ ...own, ...texts }, scan);
}

export const pointer = (keys: readonly string[]): Sql =>
  duckdb.text(keys.map((key) => `/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`).join(''));

/** What a JSON value holds under a name, by the rule of lib/reading/json-fields.ts. */
function inside(json: Sql, name: string, taken: readonly string[]): Sql {
  const simple = `lower(trim(regexp_replace(_key, ${duckdb.text(SPACES)}, ' ', 'g'), ' '))`;
  const others = taken.filter((other) => simplified(other) === simplified(name)).map(duckdb.text);
  const isLike = `${simple} = ${duckdb.text(simplified(name))} AND _key NOT IN (${others.join(', ')})`;
  const respelled = `list_min(list_filter(json_keys(_json), lambda _key: ${isLike}))`;
  const place = `'/' || replace(replace(${respelled}, '~', '~0'), '/', '~1')`;
  const value = `coalesce(json_extract(_json, ${pointer([name])}), json_extract(_json, ${place}))`;
  return `list_transform([${json}], lambda _json: ${value})[1]`;
}

/** A very large or small fraction comes with an exponent, as it does from a field of its own. */
export const jsonAsString = (json: Sql): Sql => `json_transform(json_object('v', ${json}), '{"v": "VARCHAR"}').v`;

/** Gives `file_index`, and the fields as `c0`, `c1` and so on, so that none can be taken for a column of ours. */
export function parquetScan(files: readonly PlainFile[], stored: readonly ParquetField[]): Sql {
  const scan = `read_parquet(${paths(files)}) _scan(${stored.map((_, index) => `c${index}`).join(', ')})`;
  const lists = files.flatMap(({ deletedRows }, place) => (deletedRows ? { location: deletedRows, place } : []));
  if (lists.length === 0) return scan;
  const deleted = `SELECT [${lists.map(({ place }) => place)}][CAST(file_index AS INT) + 1] AS _place, _row
    FROM read_csv(${paths(lists)}, auto_detect = false, header = false, columns = {_row: 'BIGINT'})`;
  return `(SELECT _scan.file_index, _scan.* FROM ${scan}
    ANTI JOIN (${deleted}) _deleted ON _scan.file_index = _place AND _scan.file_row_number = _row)`;
}

/** Reads what a path of names leads to inside a field: by their types as far as structs go, and from there as JSON. */
function fieldInside(outer: TypedSql, path: string[], wanted: ScalarType, finder: JsonFields): ReturnType<FieldReader> {
  const [name, ...rest] = path;
  if (name === undefined) return { text: parquetText(outer, wanted), absent: 'FALSE' };
  const { value, type } = outer;
  if (type.kind === 'struct') {
    const names = type.fields.map((field) => field.name);
    const place = names.indexOf(names.includes(name) ? name : (finder.respellings(names, name)[0] ?? ''));
    return place < 0 ? NO_FIELD : fieldInside(memberOf(value, type.fields, place), rest, wanted, finder);
  }
  const whole = type.kind === 'leaf' ? `TRY_CAST(${parquetText(outer, 'string')} AS JSON)` : parquetJson(outer);
  const json = path.reduce((above, each) => inside(above, each, [...finder.names]), whole);
  const text = wanted === 'string' ? jsonAsString(json) : `json_extract_string(${json}, '$')`;
  return { text, absent: `${json} IS NULL` };
}

export function readParquet(
  source: Source,
  files: readonly PlainFile[],
  first: number,
  stored: readonly ParquetField[],
): Sql {
  const table = files[0]?.fields;
  const fields = scannedFields(stored, table);
  const blank = table ? 'FALSE' : fields.map(({ value }) => `${value} IS NULL`).join(' AND ');
  const own = { _file: `file_index + ${first}`, _blank: blank, _has_header: 'TRUE', _problem: NO_TEXT };
  const names = fields.map(({ name }) => name);
  const find = fieldFinder(names, wantedNames(source));
  const finder = new JsonFields(source);
  const texts = fieldColumns(source, (from, type) => {
    const [outer = '', ...inner] = find(from) >= 0 ? [from] : from.split('.');
    const field = fields[find(outer)];
    return field ? fieldInside(field, inner, type, finder) : constantField(files, from);
  });
  return select({ ...own, ...texts }, parquetScan(files, stored));
}
