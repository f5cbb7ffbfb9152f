// The rows of a CSV file or a workbook's sheet, as records.
import { grouped } from '../collections';
import { BLANK_LINE } from '../definitions/value-format';
import { suggest } from '../suggest';
import { badFile, type NamedFile } from './bytes';
import { countFound, fieldFinder, headerRow, MOST_ROWS_ABOVE, wantedNames } from './header';
import type { Fields } from './json-text';
import { type RawRecord, type ReadObserver, type ReadSettings, Unreadable } from './raw-record';
import { shown } from './values';
import { type Cell, Workbook } from './xlsx';

/** One of a CSV file has its text. */
interface TableRow {
  cells: Cell[];
  text?: string;
}

/**
 * Each field's key and place. The key is the source's own spelling where it has one, and a name that is empty or
 * repeats gets its column's number.
 */
function keysOf(header: readonly string[], settings: ReadSettings): [key: string, index: number][] {
  const wanted = new Set(wantedNames(settings).flat());
  const wantedAt = grouped(wanted, fieldFinder(header));
  const seen = new Set(['']);
  return header.flatMap((name, index) => {
    const key = name.trim();
    const isTaken = seen.has(key) || wanted.has(key);
    seen.add(key);
    const keys = wantedAt.get(index) ?? [isTaken ? `${key} #${index + 1}`.trim() : key];
    return keys.map((each): [string, number] => [each, index]);
  });
}

const isEmpty = (cell: Cell): boolean => cell === null || (typeof cell === 'string' && cell.trim() === '');
const IS_BLANK_LINE = new RegExp(BLANK_LINE);

function rowReader(header: string[], keys: [string, number][]): (row: TableRow) => RawRecord[] {
  const needed = header.findLastIndex((name) => name.trim() !== '') + 1;
  return ({ cells, text }) => {
    if (cells.every(isEmpty)) return [];
    // Files that were joined end to end repeat their header.
    if (header.every((name, index) => name === String(cells[index] ?? '').replace('\ufeff', ''))) return [];
    const isRagged = cells.length < needed || !cells.slice(header.length).every(isEmpty);
    if (text !== undefined && isRagged) {
      const problem = `the line does not have the header's ${header.length} fields: ${shown(text)}`;
      return IS_BLANK_LINE.test(text) ? [] : [new Unreadable(problem, text)];
    }
    const fields: Fields = {};
    for (const [key, index] of keys) fields[key] = cells[index] ?? null;
    return [fields];
  };
}

/** The first row that holds anything is the header. */
export async function* tableRecords(
  batches: AsyncIterable<TableRow[]>,
  settings: ReadSettings,
  observer: ReadObserver,
): AsyncIterable<RawRecord[]> {
  let read: ((row: TableRow) => RawRecord[]) | undefined;
  const recordOf = (row: TableRow): RawRecord[] => {
    if (read) return read(row);
    if (row.cells.every(isEmpty)) return [];
    const header = row.cells.map((cell) => String(cell ?? ''));
    const keys = keysOf(header, settings);
    observer.onHeader?.(keys.map(([key]) => key));
    read = rowReader(header, keys);
    return [];
  };
  for await (const rows of batches) yield rows.flatMap(recordOf);
}

async function topRows(book: Workbook, sheet: string): Promise<Cell[][]> {
  const rows: Cell[][] = [];
  for await (const batch of book.rows(sheet)) {
    rows.push(...batch);
    if (rows.length >= MOST_ROWS_ABOVE) break;
  }
  return rows.slice(0, MOST_ROWS_ABOVE);
}

interface SheetCandidate {
  name: string;
  rowsAbove: number;
  score: number;
}

/** Those of the sheets that have a header, the likeliest first. */
async function rankSheets(book: Workbook, names: readonly string[], wanted: string[][]): Promise<SheetCandidate[]> {
  const sheets: SheetCandidate[] = [];
  for (const name of names) {
    const rows = await topRows(book, name);
    const rowsAbove = headerRow(rows, wanted);
    const header = rows[rowsAbove]?.map(String) ?? [];
    if (header.length === 0) continue;
    const score = wanted.length > 0 ? countFound(header, wanted) : header.length;
    sheets.push({ name, rowsAbove, score });
  }
  return sheets.sort((a, b) => b.score - a.score);
}

async function chooseSheet(
  file: NamedFile,
  book: Workbook,
  settings: ReadSettings,
  observer: ReadObserver,
): Promise<SheetCandidate | undefined> {
  const { sheet } = settings;
  const names = [...book.sheets.keys()];
  if (sheet !== undefined && !names.includes(sheet)) {
    throw badFile(file, `has no sheet "${sheet}". ${suggest(sheet, names)}`);
  }
  const wanted = wantedNames(settings);
  const [best, next] = await rankSheets(book, sheet === undefined ? names : [sheet], wanted);
  if (!best || !next) return best;
  const setting = `sources.${settings.name}.sheet`;
  if (next.score === best.score && wanted.length > 0) {
    const problem = `has the source's columns on both "${best.name}" and "${next.name}".`;
    throw badFile(file, `${problem} Choose one with ${setting}.`);
  }
  observer.onNote?.(`Only the sheet "${best.name}" of ${file.key} was read. ${setting} chooses another.`);
  return best;
}

/** A workbook's rows from its header on, in batches. */
export async function* sheetRows(
  file: NamedFile,
  settings: ReadSettings,
  observer: ReadObserver,
): AsyncIterable<TableRow[]> {
  const book = await Workbook.open(file);
  try {
    const sheet = await chooseSheet(file, book, settings, observer);
    if (!sheet) return;
    let toSkip = sheet.rowsAbove;
    for await (const rows of book.rows(sheet.name, observer.onProgress)) {
      yield rows.slice(toSkip).map((cells) => ({ cells }));
      toSkip = Math.max(0, toSkip - rows.length);
    }
  } finally {
    book.close();
  }
}
