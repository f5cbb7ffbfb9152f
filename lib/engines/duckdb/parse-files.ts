import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { groupBy } from '../../collections';
import type { Source } from '../../definitions/model';
import { BLANK_LINE, LONGEST_VALUE_SHOWN, NOT_UTF8, UNTIDY_LINE } from '../../definitions/value-format';
import { explain, HindcastError, messageOf, present } from '../../errors';
import type { BronzeFile } from '../../lake/bronze';
import { LIMITS } from '../../limits';
import { rawHead } from '../../reading/bytes';
import { countFound, wantedNames } from '../../reading/header';
import { tidy } from '../../reading/tidy';
import { duckdb } from '../../sql/duckdb-dialect';
import { compileFileReport, type FileReport, mayGainFromTidying } from '../../sql/file-report';
import { absentColumn, compileTyping } from '../../sql/read-values';
import type { Sql } from '../../types/dialect';
import { leavesOf } from '../../types/field-tree';
import { type Layout, layoutOf } from '../layout';
import { removeScratch } from '../scratch';
import { TextInspector } from './inspect';
import { type ParquetField, parquetFields, WIDE_DECIMAL } from './parquet-fields';
import { type JsonFile, readJson } from './read-json';
import { CSV_ERRORS, CSV_SCANS, readCsv, readParquet } from './readers';
import { keyList, type Session } from './session';
import { type PlainFile, unpack } from './unpack';

/** Files are unpacked a batch at a time, which bounds the scratch space. */
const BATCH_BYTES = 128 * 1024 * 1024;
const BATCH_FILES = 500;
const UNPACKED_AT_ONCE = 3;

/** Files that one query can read. */
interface FileGroup {
  layout: Layout;
  fields: ParquetField[];
  files: JsonFile[];
}

function batchesOf(files: readonly BronzeFile[]): BronzeFile[][] {
  const batches: BronzeFile[][] = [];
  let bytes = 0;
  for (const file of files) {
    const last = batches.at(-1);
    if (last && last.length < BATCH_FILES && bytes + file.bytes <= BATCH_BYTES) {
      last.push(file);
      bytes += file.bytes;
    } else {
      batches.push([file]);
      bytes = file.bytes;
    }
  }
  return batches;
}

const UNREADABLE: [RegExp, string][] = [
  [
    /maximum_object_size|line size/i,
    `holds a record over the limit of ${LIMITS.recordBytes / 2 ** 20} MiB. Put one record on each line`,
  ],
  [/magic bytes|too small to be a Parquet|TProtocol/i, 'is cut off, or is not Parquet. Copy it again, or remove it'],
];

/** Parquet that DuckDB cannot read, and tidying can: the old LZ4, and bytes that are not text. */
const BEYOND_DUCKDB = /Unsupported compression codec|Failure in decode/i;

function unreadable(file: PlainFile, error: unknown): HindcastError {
  const known = explain(error);
  if (known.kind !== 'engine' || known.failure === 'memory') return known;
  const recognised = UNREADABLE.find(([pattern]) => pattern.test(messageOf(error)));
  const reason = known.message.replaceAll(file.location, file.key).trim();
  const advice = recognised?.[1] ?? `cannot be read (${reason}). Correct it, or remove it`;
  return new HindcastError('input', `${file.key} ${advice}.`, { cause: error });
}

/** Reads bronze files into the session's `_parsed` view, which lib/sql/file-report.ts describes. */
export class FileParser {
  /** By file key, the names in a header that lacks a column. */
  readonly headers: Record<string, string[]> = {};
  readonly notes: string[] = [];
  /** The keys of the files that tidying can do nothing more for. */
  private readonly tidied = new Set<string>();
  private readonly inspector: TextInspector;
  /** How many files have been read, which is also the number of the next. */
  private count = 0;

  constructor(
    private readonly session: Session,
    private readonly source: Source,
    private readonly scratch: string,
  ) {
    this.inspector = new TextInspector(source);
  }

  /** Reads each file the quick way. One that then looks untidy is tidied, and read again. */
  async parse(files: readonly BronzeFile[], isFirstLoad: boolean): Promise<FileReport[]> {
    const columns = this.source.columns.map(
      ({ name, type }, i) => `${duckdb.name(name)} ${duckdb.type(type)}, ${absentColumn(i)} BOOLEAN`,
    );
    await this.session.run(`
      CREATE TEMP TABLE _records (${columns.join(', ')},
        _file INTEGER, _blank BOOLEAN, _has_header BOOLEAN, _reason VARCHAR);
      CREATE TEMP TABLE _files (_index INTEGER, _key VARCHAR);
      CREATE TEMP TABLE _broken (_index INTEGER, _position BIGINT, _reason VARCHAR)`);
    const reports = await this.readAll(files, isFirstLoad, false);
    const doubted = new Set(
      reports.filter((report) => mayGainFromTidying(report) && !this.tidied.has(report.file)).map(({ file }) => file),
    );
    if (doubted.size === 0) return reports;
    // Records whose file has no key are in no view.
    await this.session.run(`DELETE FROM _files WHERE _key IN ${keyList(doubted)}`);
    const again = files.filter(({ key }) => doubted.has(key));
    return this.readAll(again, isFirstLoad, true);
  }

  private async readAll(files: readonly BronzeFile[], isFirstLoad: boolean, mustTidy: boolean): Promise<FileReport[]> {
    const folder = join(this.scratch, 'unpacked');
    for (const batch of batchesOf(files)) {
      await mkdir(folder, { recursive: true });
      for (const group of await this.groupsOf(batch, folder, mustTidy)) await this.read(group);
      await removeScratch(folder);
    }
    await this.numberRecords();
    return this.session.rows<FileReport>(
      compileFileReport(duckdb, this.source, '_parsed', isFirstLoad, `(_file IN ${keyList(this.tidied)})`),
    );
  }

  private noteHeader(key: string, header: string[]): void {
    const wanted = wantedNames(this.source);
    if (header.length > 0 && countFound(header, wanted) < wanted.length) this.headers[key] = header;
  }

  private async tidy(file: PlainFile): Promise<FileGroup> {
    const target = join(this.scratch, 'unpacked', `tidy${this.tidied.size}`);
    const { parts, notes, header = [] } = await tidy(file, this.source, target);
    this.tidied.add(file.key);
    this.notes.push(...notes);
    this.noteHeader(file.key, header);
    const layout: Layout = { kind: 'tidy', hasHeader: header.length > 0 };
    const location = present(parts[0], 'the tidied file');
    const tidied = { key: file.key, location, ...(await rawHead(location)) };
    const survey = await this.inspector.inspect(tidied, layout);
    return { layout, fields: [], files: [{ ...tidied, survey }] };
  }

  private async parquetFieldsOf(file: PlainFile): Promise<ParquetField[]> {
    try {
      return await parquetFields(this.session, file);
    } catch (error) {
      throw unreadable(file, error);
    }
  }

  /** Undefined for a file with nothing in it. */
  private async groupOf(file: PlainFile, mustTidy: boolean): Promise<FileGroup | undefined> {
    const layout = layoutOf(this.source, file, file.head);
    if (layout.kind === 'untidy' || mustTidy) return this.tidy(file);
    if (layout.kind === 'empty') return undefined;
    if (await this.inspector.mayEscapeQuotes(file, layout)) return this.tidy(file);
    const survey = await this.inspector.inspect(file, layout);
    if (survey?.isUntidy) return this.tidy(file);
    const fields = layout.kind === 'parquet' ? await this.parquetFieldsOf(file) : [];
    if (fields.some(({ type }) => leavesOf(type).includes(WIDE_DECIMAL))) return this.tidy(file);
    if (layout.kind === 'tidy') this.tidied.add(file.key);
    this.noteHeader(file.key, layout.kind === 'csv' ? layout.header : fields.map(({ name }) => name));
    return { layout, fields, files: [{ ...file, survey }] };
  }

  private async groupsOf(batch: readonly BronzeFile[], folder: string, mustTidy: boolean): Promise<FileGroup[]> {
    const limit = pLimit(UNPACKED_AT_ONCE);
    const unpacking = batch.map((file, index) => limit(() => unpack(file, join(folder, `${index}`))));
    const outcomes = await Promise.allSettled(unpacking);
    const placed: FileGroup[] = [];
    for (const outcome of outcomes) {
      if (outcome.status === 'rejected') throw outcome.reason;
      const group = await this.groupOf(outcome.value, mustTidy);
      if (group) placed.push(group);
    }
    const shapeOf = ({ layout, fields, files: [file] }: FileGroup): string =>
      JSON.stringify([layout, fields, file?.fields, Object.keys(file?.constants ?? {})]);
    return groupBy(placed, shapeOf).map((same) => ({
      ...same[0],
      files: same.flatMap(({ files }) => files),
    }));
  }

  private recordsOf({ layout, fields, files }: FileGroup): Sql {
    if (layout.kind === 'csv') return readCsv(this.source, files, this.count, layout);
    if (layout.kind === 'parquet') return readParquet(this.source, files, this.count, fields);
    return readJson(this.source, files, this.count, layout);
  }

  private async read(group: FileGroup): Promise<void> {
    const { files, layout } = group;
    try {
      const typed = compileTyping(duckdb, this.source, this.recordsOf(group), ['_has_header']);
      await this.session.run(`INSERT INTO _records BY NAME (${typed})`);
    } catch (error) {
      await this.session.run(`DROP TABLE IF EXISTS ${CSV_ERRORS}; DROP TABLE IF EXISTS ${CSV_SCANS}`);
      const [only] = files;
      if (only && files.length === 1) {
        const failure = unreadable(only, error);
        const mayBeTidied = layout.kind !== 'parquet' || BEYOND_DUCKDB.test(messageOf(error));
        if (failure.kind !== 'input' || this.tidied.has(only.key) || !mayBeTidied) throw failure;
        return this.read(await this.tidy(only));
      }
      // DuckDB does not always name the file, so read them by halves until it shows itself.
      const half = files.length >> 1;
      await this.read({ ...group, files: files.slice(0, half) });
      await this.read({ ...group, files: files.slice(half) });
      return;
    }
    if (layout.kind === 'csv') await this.keepBrokenLines(files, layout);
    const keys = files.map(({ key }, index) => `(${this.count + index}, ${duckdb.text(key)})`);
    this.count += files.length;
    await this.session.run(`INSERT INTO _files VALUES ${keys.join(', ')}`);
  }

  private async keepBrokenLines(files: readonly PlainFile[], layout: Layout & { kind: 'csv' }): Promise<void> {
    const lines = `(SELECT file_id, line, min(CAST(error_type AS VARCHAR)) AS kind,
        trim(min(csv_line), e'\\r\\n') AS text
      FROM ${CSV_ERRORS} GROUP BY ALL)`;
    // An open quote takes the lines after it for one value, which would lose them all as a single reject.
    const [fatal] = await this.session.rows<{ file_id: number; line: number; kind: string }>(
      `SELECT file_id, line, kind FROM ${lines}
        WHERE kind LIKE 'LINE SIZE%' OR (kind = 'UNQUOTED VALUE' AND contains(text, chr(10))) ORDER BY ALL LIMIT 1`,
    );
    const file = fatal && files[fatal.file_id];
    if (file) {
      if (fatal.kind !== 'UNQUOTED VALUE') throw unreadable(file, fatal.kind);
      const message = `${file.key} has a quote on line ${fatal.line} that never closes. Close or remove it.`;
      throw new HindcastError('input', message);
    }
    // Tidying keeps stray quotes, and goes by no blank field at the end of a line or of the header.
    const hasBlankEnd = layout.header.at(-1)?.trim() === '';
    const isUntidy = `kind = 'UNQUOTED VALUE' OR ${hasBlankEnd}
      OR (kind = 'TOO MANY COLUMNS' AND regexp_matches(text, '[ \\t]"?[,;|\\t]*$'))`;
    await this.session.run(`
      INSERT INTO _broken SELECT file_id + ${this.count}, line - ${layout.isHeaderless ? 0 : layout.linesAbove + 1},
        CASE WHEN kind = 'INVALID ENCODING' THEN '${NOT_UTF8}' WHEN ${isUntidy} THEN '${UNTIDY_LINE}'
          ELSE 'the line does not have the header''s ${layout.header.length} fields' END
        || ': ' || substr(text, 1, ${LONGEST_VALUE_SHOWN})
      FROM ${lines} WHERE NOT ${duckdb.matches('text', BLANK_LINE)};
      DROP TABLE ${CSV_ERRORS}; DROP TABLE ${CSV_SCANS}`);
  }

  /** Records are stored in their file's order, so a row's id gives its position, once broken lines are counted in. */
  private async numberRecords(): Promise<void> {
    await this.session.run(`
      CREATE OR REPLACE TEMP TABLE _starts AS SELECT _file AS _index, min(rowid) AS _start FROM _records GROUP BY ALL;
      CREATE OR REPLACE TEMP TABLE _places AS SELECT _index, _key, _start, _gaps
        FROM _files LEFT JOIN _starts USING (_index)
        LEFT JOIN (SELECT _index, list(_gap) AS _gaps FROM (
          SELECT _index, _position - row_number() OVER (PARTITION BY _index ORDER BY _position) AS _gap FROM _broken
        ) GROUP BY ALL) USING (_index);
      CREATE OR REPLACE TEMP VIEW _parsed AS
        SELECT _records.* REPLACE (_key AS _file), CASE WHEN _reason IS NOT NULL THEN _records.rowid - _start + 1
          + coalesce(len(list_filter(_gaps, lambda _gap: _gap <= _records.rowid - _start)), 0) END AS _position
        FROM _records JOIN _places ON _file = _index
        UNION ALL BY NAME
        SELECT _key AS _file, _position, _reason, FALSE AS _blank, TRUE AS _has_header
        FROM _broken JOIN _files USING (_index)`);
  }
}
