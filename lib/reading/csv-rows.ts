import { pipeline } from 'node:stream';
import { parse } from 'csv-parse';
import { LIMITS } from '../definitions/limits';
import { codeOf, messageOf } from '../errors';
import { badFile, type NamedFile, recordTooLong } from './bytes';
import type { CsvLayout } from './header';

const ROWS_AT_ONCE = 1000;

/** Also bounds a line of nothing but delimiters, which the parser's own limit does not count. */
async function* below(
  file: NamedFile,
  texts: AsyncIterable<string>,
  { linesAbove, delimiter }: CsvLayout,
): AsyncIterable<string> {
  let [left, start, lineLength, fields] = [linesAbove, '', 0, 0];
  for await (const text of texts) {
    const lastEnd = Math.max(text.lastIndexOf('\n'), text.lastIndexOf('\r'));
    lineLength = lastEnd < 0 ? lineLength + text.length : text.length - lastEnd;
    if (lineLength > LIMITS.recordBytes) throw recordTooLong(file);
    fields = lastEnd < 0 ? fields + text.split(delimiter).length : 0;
    if (fields > LIMITS.fieldsPerLine)
      throw badFile(
        file,
        `has a line of over ${LIMITS.fieldsPerLine} fields, which is the limit. Put one record on each line.`,
      );
    start += text;
    for (let end = /\r\n|\n|\r(?!$)/.exec(start); left > 0 && end; end = /\r\n|\n|\r(?!$)/.exec(start))
      [start, left] = [start.slice(end.index + end[0].length), left - 1];
    if (left > 0) continue;
    // Some editors on Windows end a file with Ctrl-Z.
    yield start.endsWith('\x1a') ? start.slice(0, -1) : start;
    start = '';
  }
}

/** A CSV file's rows from its header on, in batches. */
export async function* csvRows(
  file: NamedFile,
  texts: AsyncIterable<string>,
  layout: CsvLayout,
): AsyncIterable<string[][]> {
  const { delimiter } = layout;
  const parser = parse({
    delimiter,
    record_delimiter: ['\r\n', '\n', '\r'],
    relax_column_count: true,
    relax_quotes: true,
    skip_empty_lines: true,
    max_record_size: LIMITS.recordBytes,
  });
  const neverCloses = (record: number): Error =>
    badFile(file, `has a quote in record ${record} that never closes. Close or remove it.`);
  let [rows, count]: [string[][], number] = [[], 0];
  try {
    for await (const row of pipeline(below(file, texts, layout), parser, () => {}) as AsyncIterable<string[]>) {
      // The parser gives up on a quote at the next one that ends no field, and keeps the lines between as one value.
      if (row.some((cell) => cell[0] === '"' && /[\r\n]/.test(cell) && cell.split(delimiter).length >= row.length))
        throw neverCloses(count);
      count++;
      if (rows.push(row) < ROWS_AT_ONCE && parser.readableLength > 0) continue;
      yield rows;
      rows = [];
    }
  } catch (error) {
    if (codeOf(error) === 'CSV_QUOTE_NOT_CLOSED') throw neverCloses(parser.info.records);
    if (codeOf(error) === 'CSV_MAX_RECORD_SIZE') throw recordTooLong(file);
    throw codeOf(error)?.startsWith('CSV_')
      ? badFile(file, `cannot be read (${messageOf(error)}). Correct it, or remove it.`)
      : error;
  }
  yield rows;
}
