// The workbooks of Excel 97 to 2003. A sheet has at most 65,536 rows, so one is held whole.
import { buffer } from 'node:stream/consumers';
import { CellError, readXls, type Cell as XlsCell } from 'xls-reader';
import { HindcastError, messageOf } from '../errors';
import { badFile, bytesOf, type NamedFile } from './bytes';
import type { Cell, Sheets } from './xlsx';

/** A date comes as wall-clock text, since a workbook has no zone. */
function cellOf(cell: XlsCell): Cell {
  if (cell instanceof CellError) return null;
  return typeof cell === 'object' && cell !== null ? cell.toISOString().slice(0, -1) : cell;
}

export async function openXls(file: NamedFile): Promise<Sheets> {
  try {
    const visible = readXls(await buffer(bytesOf(file))).sheets.filter(({ visibility }) => visibility === 'visible');
    const sheets = new Map(visible.map(({ name, rows }) => [name, rows]));
    return {
      sheets,
      async *rows(sheet) {
        yield sheets.get(sheet)?.map((row) => row.map(cellOf)) ?? [];
      },
      close() {},
    };
  } catch (error) {
    if (error instanceof HindcastError) throw error;
    const problem = `has a password, or is a damaged .xls workbook (${messageOf(error).slice(0, 200)}).`;
    throw badFile(file, `${problem} Save it as xlsx without a password, or as CSV.`);
  }
}
