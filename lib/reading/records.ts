// The one way from any file of text or any workbook to its records.
import { decode } from 'iconv-lite';
import { grouped } from '../collections';
import type { Source } from '../definitions/model';
import { BLANK_LINE, NOT_AN_OBJECT } from '../definitions/value-format';
import { suggest } from '../suggest';
import { badFile, type NamedFile, plainHead } from './bytes';
import { csvRows } from './csv-rows';
import { isCsv, kindOf } from './file-kind';
import { documentReader, documentsIn, looksLikeDocument, pathOf } from './firestore';
import { countFound, csvLayout, fieldFinder, headerRow, MOST_ROWS_ABOVE, wantedNames } from './header';
import { parseRecord } from './json-events';
import { type Fields, isObject } from './json-text';
import { JsonSplitter } from './json-values';
import { OVER_LIMIT, OverLimit } from './limits';
import { encodingOf, textOf, WESTERN } from './text';
import { Rejected, shown } from './values';
import { type Cell, Workbook } from './xlsx';

export type { Fields };

/** What could not be made into a record, with its text. */
export class Unreadable {
  constructor(
    readonly problem: string,
    readonly text: string,
  ) {}
}

export type RawRecord = Fields | Unreadable;

/** How a file is read. Without columns, a table's header is found by its shape. */
export type Reading = Pick<Source, 'name' | 'columns' | 'format' | 'encoding' | 'sheet' | 'documentPath'> &
  Partial<Pick<Source, 'time'>>;

export interface Observer {
  onProgress?(fraction: number): void;
  /** Something that was assumed. */
  onNote?(note: string): void;
  /** A table's names, as its records have them. */
  onHeader?(names: string[]): void;
}

/** A row of a table. One of a CSV file has its text. */
interface Row {
  cells: Cell[];
  text?: string;
}

/**
 * Each field's key and place. The key is the source's own spelling where it has one, and a name that is empty or repeats
 * gets its column's number.
 */
function keysOf(header: readonly string[], reading: Reading): [key: string, index: number][] {
  const wanted = new Set(wantedNames(reading).flat());
  const own = grouped(wanted, fieldFinder(header));
  const seen = new Set(['']);
  return header.flatMap((name, index) => {
    const key = name.trim();
    const isTaken = seen.has(key) || wanted.has(key);
    seen.add(key);
    const keys = own.get(index) ?? [isTaken ? `${key} #${index + 1}`.trim() : key];
    return keys.map((each): [string, number] => [each, index]);
  });
}

const isEmpty = (cell: Cell): boolean => cell === null || (typeof cell === 'string' && cell.trim() === '');
const IS_BLANK_LINE = new RegExp(BLANK_LINE);

function rowReader(header: string[], keys: [string, number][]): (row: Row) => RawRecord[] {
  const needed = header.findLastIndex((name) => name.trim() !== '') + 1;
  return ({ cells, text }) => {
    if (cells.every(isEmpty)) return [];
    // Files that were joined end to end repeat their header.
    if (header.every((name, index) => name === String(cells[index] ?? '').replace('\ufeff', ''))) return [];
    if (text !== undefined && (cells.length < needed || !cells.slice(header.length).every(isEmpty))) {
      const problem = `the line does not have the header's ${header.length} fields: ${shown(text)}`;
      return IS_BLANK_LINE.test(text) ? [] : [new Unreadable(problem, text)];
    }
    const fields: Fields = {};
    for (const [key, index] of keys) fields[key] = cells[index] ?? null;
    return [fields];
  };
}

async function* tableRecords(
  batches: AsyncIterable<Row[]>,
  reading: Reading,
  observer: Observer,
): AsyncIterable<RawRecord[]> {
  let read: ((row: Row) => RawRecord[]) | undefined;
  const recordOf = (row: Row): RawRecord[] => {
    if (read) return read(row);
    if (row.cells.every(isEmpty)) return [];
    const header = row.cells.map((cell) => String(cell ?? ''));
    const keys = keysOf(header, reading);
    observer.onHeader?.(keys.map(([key]) => key));
    read = rowReader(header, keys);
    return [];
  };
  for await (const rows of batches) yield rows.flatMap(recordOf);
}

async function topRows(book: Workbook, sheet: string): Promise<Cell[][]> {
  const rows: Cell[][] = [];
  for await (const some of book.rows(sheet)) if (rows.push(...some) >= MOST_ROWS_ABOVE) break;
  return rows.slice(0, MOST_ROWS_ABOVE);
}

async function* sheetRows(file: NamedFile, reading: Reading, observer: Observer): AsyncIterable<Row[]> {
  const book = await Workbook.open(file);
  try {
    const names = [...book.sheets.keys()];
    const wanted = wantedNames(reading);
    const setting = `sources.${reading.name}.sheet`;
    if (reading.sheet !== undefined && !names.includes(reading.sheet))
      throw badFile(file, `has no sheet "${reading.sheet}". ${suggest(reading.sheet, names)}`);
    const sheets: { name: string; above: number; score: number }[] = [];
    for (const name of reading.sheet === undefined ? names : [reading.sheet]) {
      const rows = await topRows(book, name);
      const above = headerRow(rows, wanted);
      const header = rows[above]?.map(String) ?? [];
      if (header.length > 0)
        sheets.push({ name, above, score: wanted.length > 0 ? countFound(header, wanted) : header.length });
    }
    const [best, next] = sheets.sort((a, b) => b.score - a.score);
    if (!best) return;
    if (next?.score === best.score && wanted.length > 0)
      throw badFile(
        file,
        `has the source's columns on both "${best.name}" and "${next.name}". Choose one with ${setting}.`,
      );
    if (next) observer.onNote?.(`Only the sheet "${best.name}" of ${file.key} was read. ${setting} chooses another.`);
    let left = best.above;
    for await (const rows of book.rows(best.name, observer.onProgress)) {
      yield rows.slice(left).map((cells) => ({ cells }));
      left = Math.max(0, left - rows.length);
    }
  } finally {
    book.close();
  }
}

/** An API's answer: an object with fewer of the source's fields than the objects of its only list have. */
function unwrapped(value: Fields, wanted: string[][], timeNames: string[][]): unknown[] {
  const lists = Object.values(value).filter((inner) => Array.isArray(inner) && isObject(inner[0])) as Fields[][];
  const [only] = lists;
  if (lists.length !== 1 || !only?.[0]) return [value];
  const hasTime = (fields: Fields): boolean => countFound(Object.keys(fields), timeNames) > 0;
  if (hasTime(value) && !hasTime(only[0])) return [value];
  const outer = wanted.map((names) => names.flatMap((name) => [name, name.split('.')[0] ?? '']));
  const found = (fields: Fields): number =>
    wanted.length > 0 ? countFound(Object.keys(fields), outer) : Object.keys(fields).length;
  return found(only[0]) > found(value) && (wanted.length === 0 || found(value) < wanted.length / 2) ? only : [value];
}

async function* jsonRecords(
  file: NamedFile,
  texts: AsyncIterable<string>,
  reading: Reading,
  observer: Observer,
): AsyncIterable<RawRecord[]> {
  const splitter = new JsonSplitter(file);
  const wanted = wantedNames(reading);
  const readDocument = reading.format === 'firestore' ? documentReader(reading.documentPath) : undefined;
  const timeNames = wantedNames({ columns: reading.columns.filter(({ name }) => name === reading.time) });
  let count = 0;
  let stray = '';
  const recordsOf = (text: string): RawRecord[] => {
    const unreadable = (problem = NOT_AN_OBJECT): Unreadable => new Unreadable(problem, text);
    let value: Fields | undefined;
    try {
      value = parseRecord(text, readDocument !== undefined);
    } catch (error) {
      throw error instanceof OverLimit ? badFile(file, OVER_LIMIT[error.limit]) : error;
    }
    if (!value) {
      // A record that is cut off where a value was due has taken the next line for it.
      const lines = text.split(/\n(?=\{)/);
      return lines.length > 1 ? lines.flatMap(recordsOf) : [unreadable()];
    }
    if (
      !readDocument &&
      count++ === 0 &&
      looksLikeDocument(value) &&
      isObject(value.fields) &&
      !wanted.flat().some((name) => name.startsWith('fields'))
    )
      throw badFile(file, `holds Firestore documents. Set sources.${reading.name}.format to firestore.`);
    if (!readDocument) return unwrapped(value, wanted, timeNames).map((each) => (isObject(each) ? each : unreadable()));
    return documentsIn(value).flatMap((document): RawRecord[] => {
      try {
        const record = readDocument(document);
        if (record) count++;
        else stray ||= pathOf(String((document as Fields).name));
        return record ? [record] : [];
      } catch (error) {
        if (error instanceof Rejected) return [unreadable(error.message)];
        throw error;
      }
    });
  };
  for await (const text of texts) yield splitter.push(text).flatMap(recordsOf);
  yield splitter.end().flatMap(recordsOf);
  if (count === 0 && stray && reading.documentPath)
    observer.onNote?.(
      `No document of ${file.key} is at ${reading.documentPath}. The first is at ${stray.slice(0, 200)}.`,
    );
}

export async function* recordsOf(
  file: NamedFile,
  reading: Reading,
  observer: Observer = {},
): AsyncIterable<RawRecord[]> {
  const head = await plainHead(file);
  const kind = kindOf(file, head, reading.format);
  if (kind === 'parquet') throw badFile(file, 'is Parquet, which cannot be read here. Convert it to JSON Lines.');
  if (kind === 'xlsx') return yield* tableRecords(sheetRows(file, reading, observer), reading, observer);
  const setting = `sources.${reading.name}.encoding`;
  const encoding = await encodingOf(file, head, reading.encoding, setting);
  if (encoding === WESTERN && !reading.encoding)
    observer.onNote?.(
      `${file.key} is not UTF-8, and was read as ${WESTERN}. If it is in another code page, set ${setting}.`,
    );
  const start = decode(head, encoding as 'utf-8');
  const texts = textOf(file, encoding, observer.onProgress);
  if (!isCsv(kind, start)) return yield* jsonRecords(file, texts, reading, observer);
  const layout = csvLayout(start, wantedNames(reading));
  yield* tableRecords(csvRows(file, texts, layout), reading, observer);
}
