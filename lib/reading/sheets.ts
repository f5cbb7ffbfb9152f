// Chooses a workbook's sheet, and finds its header.
import { suggest } from '../suggest';
import { badFile, type NamedFile } from './bytes';
import { countFound, headerRow, MOST_ROWS_ABOVE, wantedNames } from './header';
import type { ReadObserver, ReadSettings } from './raw-record';
import type { TableRow } from './table-records';
import { type Cell, type Sheets, Workbook } from './xlsx';

async function topRows(book: Sheets, sheet: string): Promise<Cell[][]> {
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
async function rankSheets(book: Sheets, names: readonly string[], wanted: string[][]): Promise<SheetCandidate[]> {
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
  book: Sheets,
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
  if (next.score === best.score) observer.onSheet?.(best.name);
  observer.onNote?.(`Only the sheet "${best.name}" of ${file.key} was read. ${setting} chooses another.`);
  return best;
}

/** A workbook's rows from its header on, in batches. */
export async function* sheetRows(
  file: NamedFile,
  kind: 'xls' | 'xlsx',
  settings: ReadSettings,
  observer: ReadObserver,
): AsyncIterable<TableRow[]> {
  const book = kind === 'xls' ? await (await import('./xls')).openXls(file) : await Workbook.open(file);
  try {
    const sheet = await chooseSheet(file, book, settings, observer);
    if (!sheet) return;
    if (book.isFrom1904) observer.onDaysFrom1904?.();
    let toSkip = sheet.rowsAbove;
    for await (const rows of book.rows(sheet.name, observer.onProgress)) {
      yield rows.slice(toSkip).map((cells) => ({ cells }));
      toSkip = Math.max(0, toSkip - rows.length);
    }
  } finally {
    book.close();
  }
}
