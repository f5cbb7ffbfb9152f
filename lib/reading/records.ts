// The one way from any file of text or any workbook to its records.
import { decode } from 'iconv-lite';
import type { Source } from '../definitions/model';
import { suggest } from '../definitions/suggest';
import { parseRow } from '../json-rows';
import { badFile, type NamedFile, plainHead } from './bytes';
import { csvRows } from './csv-rows';
import { isCsv, kindOf } from './file-kind';
import { documentReader, documentsIn, isObject, looksLikeDocument, pathOf } from './firestore';
import { countFound, csvLayout, findField, headerRow, MOST_ROWS_ABOVE, wantedNames } from './header';
import { JsonSplitter } from './json-values';
import { encodingOf, textOf, WESTERN } from './text';
import { Rejected } from './values';
import { type Cell, Workbook } from './xlsx';

export type Fields = Record<string, unknown>;

/** What could not be made into a record, with its text. */
export class Unreadable {
  constructor(
    readonly problem: string,
    readonly text: string,
  ) {}
}

export type RawRecord = Fields | Unreadable;

/** How a file is read. Without columns, a table's header is found by its shape. */
export type Reading = Pick<Source, 'name' | 'columns' | 'format' | 'encoding' | 'sheet' | 'documentPath'>;

export interface Observer {
  onProgress?(fraction: number): void;
  /** Something that was assumed. */
  onNote?(note: string): void;
  /** A table's names, as its records have them. */
  onHeader?(names: string[]): void;
}

/** The source's own spelling where it has one. A name that is empty or repeats gets its column's number. */
function keysOf(header: readonly string[], reading: Reading): string[] {
  const keys = header.map((name) => name.trim());
  const own = new Map(
    wantedNames(reading).flatMap((names) => names.map((name) => [findField(header, name), name] as const)),
  );
  return keys.map(
    (key, index) =>
      own.get(index) ??
      (key === '' || keys.indexOf(key) < index || [...own.values()].includes(key)
        ? `${key} #${index + 1}`.trim()
        : key),
  );
}

async function* tableRecords(
  batches: AsyncIterable<Cell[][]>,
  reading: Reading,
  observer: Observer,
  delimiter?: string,
): AsyncIterable<RawRecord[]> {
  let [header, keys]: [string[] | undefined, string[]] = [undefined, []];
  const isEmpty = (cell: Cell): boolean => cell === null || (typeof cell === 'string' && cell.trim() === '');
  const recordOf = (row: Cell[]): RawRecord[] => {
    if (row.every(isEmpty)) return [];
    if (!header) {
      header = row.map((cell) => String(cell ?? ''));
      keys = keysOf(header, reading);
      observer.onHeader?.(keys);
      return [];
    }
    // Files that were joined end to end repeat their header.
    if (header.every((name, index) => name === String(row[index] ?? '').replace('\ufeff', ''))) return [];
    const needed = delimiter ? header.findLastIndex((name) => name.trim() !== '') + 1 : 0;
    if (delimiter && (row.length < needed || !row.slice(header.length).every(isEmpty))) {
      const line = row.join(delimiter);
      return [
        new Unreadable(`the line does not have the header's ${header.length} fields: ${line.slice(0, 200)}`, line),
      ];
    }
    const fields: Fields = {};
    keys.forEach((key, index) => {
      fields[key] = row[index] ?? null;
    });
    return [fields];
  };
  for await (const rows of batches) yield rows.flatMap(recordOf);
}

async function topRows(book: Workbook, sheet: string): Promise<Cell[][]> {
  const rows: Cell[][] = [];
  for await (const some of book.rows(sheet)) if (rows.push(...some) >= MOST_ROWS_ABOVE) break;
  return rows.slice(0, MOST_ROWS_ABOVE);
}

async function* sheetRows(file: NamedFile, reading: Reading, observer: Observer): AsyncIterable<Cell[][]> {
  const book = await Workbook.open(file);
  try {
    const [names, wanted, setting] = [[...book.sheets.keys()], wantedNames(reading), `sources.${reading.name}.sheet`];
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
      yield rows.slice(left);
      left = Math.max(0, left - rows.length);
    }
  } finally {
    book.close();
  }
}

/** An API's answer: an object with fewer of the source's fields than the objects of its only list have. */
function unwrapped(value: Fields, wanted: string[][]): unknown[] {
  const lists = Object.values(value).filter((inner) => Array.isArray(inner) && isObject(inner[0])) as Fields[][];
  const [only] = lists;
  if (lists.length !== 1 || !only?.[0]) return [value];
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
  const [splitter, wanted] = [new JsonSplitter(file), wantedNames(reading)];
  const readDocument = reading.format === 'firestore' ? documentReader(reading.documentPath) : undefined;
  let [count, stray] = [0, ''];
  const recordsOf = (text: string): RawRecord[] => {
    const unreadable = (problem = 'the record is not one JSON object'): Unreadable => new Unreadable(problem, text);
    let value: unknown;
    try {
      // Python writes a missing number as NaN, which is no JSON.
      value = parseRow(
        text.includes('NaN')
          ? text.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|NaN/g, (token) => (token === 'NaN' ? 'null' : token))
          : text,
      );
    } catch {}
    if (!isObject(value)) return [unreadable()];
    if (
      !readDocument &&
      count++ === 0 &&
      looksLikeDocument(value) &&
      isObject(value.fields) &&
      !wanted.flat().some((name) => name.startsWith('fields'))
    )
      throw badFile(file, `holds Firestore documents. Set sources.${reading.name}.format to firestore.`);
    if (!readDocument) return unwrapped(value, wanted).map((each) => (isObject(each) ? each : unreadable()));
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
  const [start, texts] = [decode(head, encoding as 'utf-8'), textOf(file, encoding, observer.onProgress)];
  if (!isCsv(kind, start)) return yield* jsonRecords(file, texts, reading, observer);
  const layout = csvLayout(start, wantedNames(reading));
  yield* tableRecords(csvRows(file, texts, layout), reading, observer, layout.delimiter);
}
