// Clean files of one layout, typed straight into Parquet. Anything unusual ends it, for the usual load to explain.
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { LIMITS } from '../../definitions/limits';
import type { Source, SourceColumn } from '../../definitions/model';
import { explain } from '../../errors';
import type { BronzeFile } from '../../lake/bronze';
import type { DataRef } from '../../planning/table-state';
import { findField } from '../../reading/header';
import type { Sql } from '../../sql/dialect';
import { duckdb } from '../../sql/duckdb-dialect';
import type { FileReport } from '../../sql/file-report';
import { bigint, finite, type Selection, select, unchanged } from '../../sql/query';
import { absentColumn, compileTyping, textColumn } from '../../sql/read-values';
import { statusOf } from '../../sql/silver';
import { type Layout, layoutOf } from '../layout';
import type { DataFiles } from './data-files';
import { csvScan, describeParquet, type ParquetField, parquetText, paths } from './readers';
import type { Session } from './session';
import { type PlainFile, unpack } from './unpack';

/** All the files are unpacked at once. */
const MOST_UNPACKED_BYTES = 2 * 1024 ** 3;

interface Scan {
  from: Sql;
  /** By column of the source. */
  fields: { value: Sql; type: string }[];
}

function scanOf(
  { columns }: Source,
  files: readonly PlainFile[],
  layout: Layout,
  own: readonly ParquetField[],
): Scan | undefined {
  const names =
    layout.kind === 'csv'
      ? layout.header
      : layout.kind === 'parquet'
        ? own.map(({ name }) => name)
        : [...new Set(columns.map(({ from }) => from))];
  const places = columns.map(({ from }) => findField(names, from));
  if (
    places.includes(-1) ||
    columns.some(({ from, fallbacks }) => fallbacks || (layout.kind === 'json-lines' && from.includes('.')))
  )
    return undefined;
  const renamed = `_scan(${names.map((_, index) => `c${index}`).join(', ')})`;
  const keys = names.map((name) => `${duckdb.text(name)}: 'VARCHAR'`).join(', ');
  const from = {
    csv: layout.kind === 'csv' && csvScan(files, layout),
    parquet: `read_parquet(${paths(files)}) ${renamed}`,
    'json-lines': `read_json(${paths(files)}, format = 'newline_delimited', records = true, columns = {${keys}}, compression = 'uncompressed', maximum_object_size = ${LIMITS.recordBytes}) ${renamed}`,
  }[layout.kind as string];
  return from
    ? { from, fields: places.map((place) => ({ value: `c${place}`, type: own[place]?.type ?? 'VARCHAR' })) }
    : undefined;
}

/** A Parquet value that needs no way through text; undefined for any other. */
function asItIs(
  { type, format }: SourceColumn,
  { value, type: own }: Scan['fields'][number],
  zone: string,
): Sql | undefined {
  if (type === 'int' && /^(BIG|SMALL|TINY)?INT(EGER)?$/.test(own)) return bigint(value);
  const usual = (test: Sql, result: Sql): Sql =>
    `CASE WHEN ${value} IS NULL OR ${test} THEN ${result} ELSE error('unusual') END`;
  if (type === 'double' && own === 'DOUBLE') return usual(`NOT isinf(${value})`, finite(value));
  if (type !== 'timestamp' || own !== 'TIMESTAMP' || zone !== 'UTC' || format) return undefined;
  return usual(
    `${value} BETWEEN TIMESTAMP '1970-01-01' AND TIMESTAMP '9999-12-31'`,
    duckdb.fromMillis(`epoch_us(${value}) // 1000`),
  );
}

function compileRows(source: Source, files: readonly PlainFile[], { from, fields }: Scan, loadedAtMs: number): Sql {
  const direct: Selection = {};
  const textual = source.columns.flatMap((column, index) => {
    const field = fields[index] ?? { value: 'NULL', type: '' };
    const value = asItIs(column, field, source.timezone);
    if (value) direct[duckdb.name(column.name)] = value;
    return value
      ? []
      : [{ column, text: field.type === 'VARCHAR' ? field.value : parquetText(field.value, field.type) }];
  });
  const texts = textual.flatMap(({ text }, index) => [
    [textColumn(index), text],
    [absentColumn(index), 'FALSE'],
  ]);
  const records = select(
    {
      _file: 'file_index',
      _blank: 'FALSE',
      _problem: 'CAST(NULL AS VARCHAR)',
      ...direct,
      ...Object.fromEntries(texts),
    },
    from,
  );
  const typed = compileTyping(
    duckdb,
    { ...source, columns: textual.map(({ column }) => column) },
    records,
    Object.keys(direct),
  );
  const isGood = [
    '_reason IS NULL',
    ...[source.time, ...source.id].map((name) => `${duckdb.name(name)} IS NOT NULL`),
  ].join(' AND ');
  const row = {
    ...unchanged(source.columns.map(({ name }) => duckdb.name(name))),
    _file:
      files.length === 1
        ? duckdb.text(files[0]?.key ?? '')
        : `${duckdb.list(files.map(({ key }) => duckdb.text(key)))}[CAST(_file AS INT) + 1]`,
    _loaded_at: duckdb.fromMillis(bigint(loadedAtMs)),
    dt: `CASE WHEN ${isGood} THEN CAST(${duckdb.name(source.time)} AS DATE) ELSE error('unusual') END`,
    _status: statusOf(duckdb, source),
  };
  return select(row, `(${typed})`);
}

async function commonScan(
  session: Session,
  source: Source,
  load: readonly BronzeFile[],
  folder: string,
): Promise<[PlainFile[], Scan] | undefined> {
  const files: PlainFile[] = [];
  let first: [Layout, ParquetField[]] | undefined;
  let unpacked = 0;
  for (const [index, given] of load.entries()) {
    const file = await unpack(given, join(folder, `${index}`));
    const layout = layoutOf(source, file.key, file.head);
    const shape: typeof first = [
      layout,
      layout.kind === 'parquet' ? await session.rows<ParquetField>(describeParquet(file)) : [],
    ];
    first ??= shape;
    unpacked += file.location === given.location ? 0 : file.bytes;
    if (!isDeepStrictEqual(shape, first) || unpacked > MOST_UNPACKED_BYTES || !scanOf(source, [file], ...shape))
      return undefined;
    files.push({ ...file, head: Buffer.alloc(0) });
  }
  const scan = first && scanOf(source, files, ...first);
  return scan && [files, scan];
}

/** Every row as silver would store it if no id repeated, and the files' reports; undefined where the usual load is needed. */
export async function quickLoad(
  session: Session,
  source: Source,
  load: readonly BronzeFile[],
  output: DataFiles,
  folder: string,
  loadedAtMs: number,
): Promise<{ data: DataRef; reports: FileReport[] } | undefined> {
  await mkdir(folder, { recursive: true });
  try {
    const common = await commonScan(session, source, load, folder);
    // Events mostly arrive in order of time, which later spares them a sort.
    const data =
      common &&
      (await output.write(session, compileRows(source, ...common, loadedAtMs), undefined, 'PRESERVE_ORDER true'));
    if (!data) return undefined;
    // A column that is null all through a file may be absent from it.
    const isFilled = source.columns.map(({ name }) => `count(${duckdb.name(name)}) > 0`).join(' AND ');
    const counts = await session.rows<{ file: string; rows: number; isFilled: boolean }>(
      `SELECT _file AS file, count(*) AS rows, ${isFilled} AS isFilled FROM ${output.read(data, [])} GROUP BY _file`,
    );
    const reports = counts.map(({ file, rows }) => ({
      file,
      rows,
      rejected: 0,
      firstPosition: null,
      firstReason: null,
      absent: '',
      verdict: null,
    }));
    if (counts.every((count) => count.isFilled)) return { data, reports };
  } catch (error) {
    if (explain(error).kind === 'storage') throw error;
  }
  await output.discard();
  return undefined;
}
