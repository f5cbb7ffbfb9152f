// One query for each layout, giving the records that lib/sql/read-values.ts describes.
import { LIMITS } from '../../definitions/limits';
import type { Source } from '../../definitions/model';
import { fieldsOf, PROBLEM_KEY } from '../../definitions/value-format';
import { findField } from '../../reading/header';
import type { Sql } from '../../sql/dialect';
import { duckdb } from '../../sql/duckdb-dialect';
import { type Selection, select, when } from '../../sql/query';
import { absentColumn, textColumn } from '../../sql/read-values';
import type { Layout } from '../layout';
import { exactPath } from './session';
import type { PlainFile } from './unpack';

export interface ParquetField {
  name: string;
  type: string;
}

/** DuckDB fills this table with the lines that are not CSV. */
export const CSV_ERRORS = '_csv_errors';
export const CSV_SCANS = '_csv_scans';

export const paths = (files: readonly PlainFile[]): Sql =>
  `[${files.map(({ location }) => exactPath(location)).join(', ')}], hive_partitioning = false`;

function records(
  source: Source,
  own: Selection,
  from: Sql,
  field: (from: string) => { text: Sql; absent: Sql } | undefined,
  isTidy = false,
): Sql {
  const fields = source.columns.flatMap((column, index) => {
    const found = fieldsOf(column, isTidy).flatMap((from) => field(from) ?? []);
    const firstValue = `coalesce(${[...found.map((each) => `nullif(trim(${each.text}), '')`), 'CAST(NULL AS VARCHAR)'].join(', ')})`;
    const { text, absent } = (found.length === 1 && found[0]) || {
      text: firstValue,
      absent: ['TRUE', ...found.map((each) => `(${each.absent})`)].join(' AND '),
    };
    return [
      [textColumn(index), text],
      [absentColumn(index), absent],
    ];
  });
  return select({ _problem: 'CAST(NULL AS VARCHAR)', ...own, ...Object.fromEntries(fields) }, from);
}

/** Its fields are `c0`, `c1` and so on, as text. */
export const csvScan = (
  files: readonly PlainFile[],
  { header, linesAbove, delimiter }: Layout & { kind: 'csv' },
  options = '',
): Sql =>
  `read_csv(${paths(files)}, auto_detect = false, header = true, skip = ${linesAbove},
    columns = {${header.map((_, index) => `c${index}: 'VARCHAR'`).join(', ')}}, delim = ${duckdb.text(delimiter)},
    quote = '"', escape = '"', compression = 'none', max_line_size = ${LIMITS.recordBytes}, buffer_size = ${LIMITS.recordBytes * 2}${options})`;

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
  const own = { _file: `file_index + ${first}`, _blank: blank.join(' AND '), _has_header: 'TRUE' };
  return records(source, own, scan, (from) => {
    const text = fields[findField(layout.header, from)];
    return text === undefined ? undefined : { text, absent: 'FALSE' };
  });
}

/** A name with dots is a key of its own or else a path. */
function pointers(from: string): Sql[] {
  const pointer = (keys: string[]): Sql =>
    duckdb.text(keys.map((key) => `/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`).join(''));
  return from.includes('.') ? [pointer([from]), pointer(from.split('.'))] : [pointer([from])];
}

export function readJson(source: Source, files: readonly PlainFile[], first: number, layout: Layout): Sql {
  const [isArray, isTidy] = [layout.kind === 'json-array', layout.kind === 'tidy'];
  const wanted = [
    ...new Set(
      [...(isTidy ? [PROBLEM_KEY] : []), ...source.columns.flatMap((column) => fieldsOf(column, isTidy))].flatMap(
        pointers,
      ),
    ),
  ];
  const scan = `read_json_objects(${paths(files)}, compression = 'uncompressed', maximum_object_size = ${LIMITS.recordBytes},
    ${isArray ? "format = 'array'" : "format = 'newline_delimited', ignore_errors = true"})`;
  const extracted = `(SELECT file_index AS _index, json, starts_with(json, '{') AS _is_object,
    json_extract_string(json, [${wanted.join(', ')}]) AS _values FROM ${scan})`;
  const own = {
    _file: `_index + ${first}`,
    _problem: isTidy ? '_values[1]' : when('_is_object IS NOT TRUE', "'the record is not one JSON object'"),
    _blank: 'FALSE',
    _has_header: layout.kind === 'tidy' && layout.hasHeader ? 'TRUE' : 'FALSE',
  };
  return records(
    source,
    own,
    extracted,
    (from) => {
      const text = `coalesce(${pointers(from).map((pointer) => `_values[${wanted.indexOf(pointer) + 1}]`)})`;
      const exists = pointers(from).map((pointer) => `json_exists(json, ${pointer})`);
      return {
        text,
        absent: `CASE WHEN ${text} IS NOT NULL THEN FALSE WHEN _is_object${isTidy ? ' AND _values[1] IS NULL' : ''} THEN NOT (${exists.join(' OR ')}) END`,
      };
    },
    isTidy,
  );
}

/** The query that gives a file's fields. */
export const describeParquet = (file: PlainFile): Sql =>
  `SELECT column_name AS name, column_type AS type FROM (DESCRIBE FROM read_parquet(${paths([file])}))`;

export function parquetText(value: Sql, type: string): Sql {
  if (type === 'BLOB') return `decode(${value})`;
  if (/^(STRUCT|MAP)|\]$/.test(type)) return `CAST(to_json(${value}) AS VARCHAR)`;
  const text = `CAST(${value} AS VARCHAR)`;
  if (type === 'TIMESTAMP WITH TIME ZONE')
    return `replace(CAST(CAST(${value} AS TIMESTAMP) AS VARCHAR), ' ', 'T') || 'Z'`;
  if (type === 'DATE') return `${text} || 'T00:00:00'`;
  return type.startsWith('TIMESTAMP') ? `replace(${text}, ' ', 'T')` : text;
}

/** Fields are renamed by position, so that none can be taken for a column of ours. */
export function readParquet(
  source: Source,
  files: readonly PlainFile[],
  first: number,
  fields: readonly ParquetField[],
): Sql {
  const columns = fields.map((_, index) => `c${index}`);
  const names = fields.map(({ name }) => name);
  const scan = `read_parquet(${paths(files)}) _scan(${columns.join(', ')})`;
  const blank = columns.map((column) => `${column} IS NULL`).join(' AND ');
  const own = { _file: `file_index + ${first}`, _blank: blank, _has_header: 'TRUE' };
  return records(source, own, scan, (from) => {
    const whole = findField(names, from);
    if (whole >= 0) return { text: parquetText(`c${whole}`, fields[whole]?.type ?? ''), absent: 'FALSE' };
    const [outer = '', ...inner] = from.split('.');
    const parent = findField(names, outer);
    if (parent < 0) return undefined;
    const [json, pointer] = [`to_json(c${parent})`, pointers(inner.join('.')).at(-1)];
    return { text: `json_extract_string(${json}, ${pointer})`, absent: `NOT json_exists(${json}, ${pointer})` };
  });
}
