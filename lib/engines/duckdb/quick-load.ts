// Clean files of one layout, typed straight into Parquet. Anything unusual ends it, for the usual load to explain.

import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Source, SourceColumn } from '../../definitions/model';
import { explain } from '../../errors';
import type { BronzeFile } from '../../lake/bronze';
import { LIMITS } from '../../limits';
import type { DataRef } from '../../planning/table-state';
import { fieldFinder, wantedNames } from '../../reading/header';
import { KNOWN_UNTIL } from '../../sql/as-known';
import { duckdb } from '../../sql/duckdb-dialect';
import type { FileReport } from '../../sql/file-report';
import { type Selection, select, unchanged } from '../../sql/query';
import { absentColumn, compileTyping, textColumn } from '../../sql/read-values';
import { statusOf } from '../../sql/silver';
import type { Sql } from '../../types/dialect';
import { leavesOf, type TableField } from '../../types/field-tree';
import { bigint, finite } from '../../types/sql';
import { LATEST_MS } from '../../types/times/patterns';
import { type Layout, layoutOf } from '../layout';
import type { DataFiles } from './data-files';
import { TextInspector } from './inspect';
import {
  INSTANT,
  leafType,
  type ParquetField,
  parquetFields,
  scannedFields,
  type TypedSql,
  WIDE_DECIMAL,
} from './parquet-fields';
import { parquetText } from './parquet-text';
import { byFile, constantText, csvProblem, csvScan, parquetScan, paths } from './readers';
import type { Session } from './session';
import { type PlainFile, unpack } from './unpack';

/** All the files are unpacked at once. */
const MOST_UNPACKED_BYTES = 2 * 1024 ** 3;

/** DuckDB copies a constant list for each batch of rows, so one list of all files' keys would take quadratic time. */
const FILES_PER_SCAN = 256;

/** DuckDB holds about 55 KB for each file until a query ends. The usual load takes more files than this in batches. */
const MOST_FILES = 1024;

/** What the files have in common. */
interface Shape {
  layout: Layout;
  parquet: ParquetField[];
  table?: TableField[];
  /** The fields that their folders or their table supply. */
  constants: string[];
}

interface Scan {
  /** Gives `_file`, and the fields. */
  from: Sql;
  layout: Layout;
  /** By column of the source. */
  fields: TypedSql[];
}

const asText = (value: Sql): TypedSql => ({ value, type: leafType('VARCHAR') });

const jsonKeys = ({ columns }: Source): string[] => [...new Set(columns.map(({ from }) => from))];

/**
 * By column, its value among a scan's own fields, `c0` and so on, and its constants, `k0` and so on. Undefined where a
 * column is not simply one of them.
 */
function columnFields(source: Source, { layout, parquet, table, constants }: Shape): TypedSql[] | undefined {
  const isJson = layout.kind === 'json-lines';
  const isIndirect = ({ from, fallbacks }: SourceColumn): boolean =>
    fallbacks !== undefined || (isJson && (from.includes('.') || constants.includes(from)));
  if (source.columns.some(isIndirect)) return undefined;
  const textNames = layout.kind === 'csv' ? layout.header : jsonKeys(source);
  const texts = textNames.map((name, index) => ({ name, ...asText(`c${index}`) }));
  const own = isJson || layout.kind === 'csv' ? texts : scannedFields(parquet, table);
  const find = fieldFinder(
    own.map(({ name }) => name),
    wantedNames(source),
  );
  const fields = source.columns.flatMap(
    ({ from }) => own[find(from)] ?? (constants.includes(from) ? asText(`k${constants.indexOf(from)}`) : []),
  );
  const isMisread = fields.some(({ type }) => leavesOf(type).includes(WIDE_DECIMAL));
  return fields.length === source.columns.length && !isMisread ? fields : undefined;
}

function readerOf(source: Source, files: readonly PlainFile[], { layout, parquet }: Shape): Sql {
  if (layout.kind === 'csv') return csvScan(files, layout);
  if (layout.kind === 'parquet') return parquetScan(files, parquet);
  const names = jsonKeys(source);
  const keys = names.map((name) => `${duckdb.text(name)}: 'VARCHAR'`).join(', ');
  return `read_json(${paths(files)}, format = 'newline_delimited', records = true, columns = {${keys}},
    compression = 'uncompressed', maximum_object_size = ${LIMITS.recordBytes})
    _scan(${names.map((_, index) => `c${index}`).join(', ')})`;
}

function scanOf(source: Source, files: readonly PlainFile[], shape: Shape): Sql {
  const scans: Sql[] = [];
  for (let first = 0; first < files.length; first += FILES_PER_SCAN) {
    const some = files.slice(first, first + FILES_PER_SCAN);
    const constants = shape.constants.map((from, index) => `${constantText(some, from)} AS k${index}`);
    const added = [`${byFile(some.map(({ key }) => key))} AS _file`, ...constants];
    scans.push(`SELECT ${added.join(', ')}, COLUMNS('^c\\d+$') FROM ${readerOf(source, some, shape)}`);
  }
  return `(${scans.join(' UNION ALL ')})`;
}

/** A Parquet value that needs no way through text; undefined for any other. */
function asItIs({ type, format }: SourceColumn, { value, type: stored }: TypedSql, zone: string): Sql | undefined {
  const own = stored.kind === 'leaf' ? stored.leaf : '';
  if (type === 'int' && /^(BIG|SMALL|TINY)?INT(EGER)?$/.test(own)) return bigint(value);
  const usual = (test: Sql, result: Sql): Sql =>
    `CASE WHEN ${value} IS NULL OR ${test} THEN ${result} ELSE error('unusual') END`;
  if (type === 'double' && own === 'DOUBLE') return usual(`NOT isinf(${value})`, finite(value));
  const isUtc = own === INSTANT || (own === 'TIMESTAMP' && zone === 'UTC');
  if (type !== 'timestamp' || !isUtc || format) return undefined;
  return usual(
    `isfinite(${value}) AND epoch_us(${value}) BETWEEN 0 AND ${LATEST_MS}000`,
    duckdb.fromMillis(`epoch_us(${value}) // 1000`),
  );
}

function compileRows(source: Source, { from, layout, fields }: Scan, loadedAtMs: number): Sql {
  const direct: Selection = {};
  const texts: Selection = {};
  const textual: SourceColumn[] = [];
  for (const [index, column] of source.columns.entries()) {
    const field = fields[index] ?? asText('NULL');
    const value = asItIs(column, field, source.timezone);
    if (value) {
      direct[duckdb.name(column.name)] = value;
    } else {
      texts[textColumn(textual.length)] = parquetText(field, column.type);
      texts[absentColumn(textual.length)] = 'FALSE';
      textual.push(column);
    }
  }
  const records = select(
    {
      _file: '_file',
      _blank: 'FALSE',
      _problem:
        layout.kind === 'csv' ? csvProblem(source, (index) => fields[index]?.value ?? 'NULL') : 'CAST(NULL AS VARCHAR)',
      ...direct,
      ...texts,
    },
    from,
  );
  const typed = compileTyping(duckdb, { ...source, columns: textual }, records, Object.keys(direct));
  const areKeysPresent = [source.time, ...source.id].map((name) => `${duckdb.name(name)} IS NOT NULL`);
  const isGood = ['_reason IS NULL', ...areKeysPresent].join(' AND ');
  const row = {
    ...unchanged(source.columns.map(({ name }) => duckdb.name(name))),
    _file: '_file',
    _loaded_at: duckdb.fromMillis(bigint(loadedAtMs)),
    dt: `CASE WHEN ${isGood} THEN CAST(${duckdb.name(source.time)} AS DATE) ELSE error('unusual') END`,
    _status: statusOf(duckdb, source),
    ...(source.knownAt && { [KNOWN_UNTIL.name]: bigint('NULL') }),
  };
  return select(row, `(${typed})`);
}

async function commonScan(
  session: Session,
  source: Source,
  load: readonly BronzeFile[],
  folder: string,
): Promise<Scan | undefined> {
  const files: PlainFile[] = [];
  let first: Shape | undefined;
  let fields: TypedSql[] | undefined;
  let unpacked = 0;
  const inspector = new TextInspector(source);
  for (const [index, given] of load.entries()) {
    const file = await unpack(given, join(folder, `${index}`));
    const layout = layoutOf(source, file, file.head);
    const parquet = layout.kind === 'parquet' ? await parquetFields(session, file) : [];
    const shape = { layout, parquet, table: file.fields, constants: Object.keys(file.constants ?? {}) };
    first ??= shape;
    fields ??= columnFields(source, shape);
    unpacked += file.location === given.location ? 0 : file.bytes;
    if (!fields || !isDeepStrictEqual(shape, first) || unpacked > MOST_UNPACKED_BYTES) return undefined;
    if (await inspector.mayEscapeQuotes(file, layout)) return undefined;
    const survey = await inspector.inspect(file, layout);
    if (survey?.isRespelled || survey?.isUntidy || survey?.overLimit) return undefined;
    files.push({ ...file, head: Buffer.alloc(0) });
  }
  return first && fields && { from: scanOf(source, files, first), layout: first.layout, fields };
}

/**
 * Gives every row as silver would store it if no id repeated, and the files' reports; undefined where the usual load
 * is needed.
 */
export async function quickLoad(
  session: Session,
  source: Source,
  load: readonly BronzeFile[],
  output: DataFiles,
  folder: string,
  loadedAtMs: number,
): Promise<{ data: DataRef; reports: FileReport[] } | undefined> {
  if (load.length > MOST_FILES || source.deleted) return undefined;
  await mkdir(folder, { recursive: true });
  try {
    const common = await commonScan(session, source, load, folder);
    if (!common) return undefined;
    // Events mostly arrive in order of time, which later spares them a sort.
    const data = await output.write(session, compileRows(source, common, loadedAtMs), undefined, 'PRESERVE_ORDER true');
    if (!data) return undefined;
    // A column that is null all through a JSON file may be absent from it.
    const doubted = common.layout.kind === 'json-lines' ? source.columns : [];
    const isFilled = ['TRUE', ...doubted.map(({ name }) => `count(${duckdb.name(name)}) > 0`)].join(' AND ');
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
