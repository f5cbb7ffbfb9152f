// Cuts CSV text into rows as DuckDB does. No library takes spaces around quotes in the same way.
import { LIMITS } from '../limits';
import { badFile, type NamedFile } from './bytes';
import { isTooLong, OVER_LIMIT } from './limits';

/** Where a CSV file's rows start, and what parts their fields. */
export interface CsvShape {
  delimiter: string;
  linesAbove: number;
}

/** How a quote stands inside a quoted field: twice, or after a backslash as Spark writes it. Hive quotes nothing. */
export type Quoting = 'doubled' | 'backslash' | 'none';

export interface CsvRow {
  cells: string[];
  /** As written, without its line end. */
  text: string;
}

/** `end` is the place of the delimiter or line end after it. */
interface CsvField {
  value: string;
  end: number;
}

const NEWLINE = 10;

function unescaped(quoted: string, quoting: Quoting): string {
  if (quoting === 'backslash') return quoted.replace(/\\(["\\])/g, '$1');
  return quoted.replace(/"( *)"/g, (_, spaces) => spaces || '"');
}

export class CsvSplitter {
  /** How many fields have gone on after their closing quote. */
  strayQuotes = 0;
  private text = '';
  private isLast = false;
  private rowCount = 0;
  private readonly fieldEnd: RegExp;

  constructor(
    private readonly file: Pick<NamedFile, 'key'>,
    private readonly delimiter: string,
    private readonly quoting: Quoting = 'doubled',
  ) {
    this.fieldEnd = new RegExp(`[\\r\\n${delimiter.replace(/\W/, '\\$&')}]`, 'g');
  }

  private endFrom(start: number): number {
    this.fieldEnd.lastIndex = start;
    return this.fieldEnd.test(this.text) ? this.fieldEnd.lastIndex - 1 : this.text.length;
  }

  private neverCloses(): Error {
    const place = this.rowCount === 0 ? 'its header' : `record ${this.rowCount}`;
    return badFile(this.file, `has a quote in ${place} that never closes. Close or remove it.`);
  }

  /** The next quote that no backslash escapes; -1 where there is none. */
  private quoteFrom(start: number): number {
    if (this.quoting !== 'backslash') return this.text.indexOf('"', start);
    for (let at = start; at < this.text.length; at += this.text[at] === '\\' ? 2 : 1) {
      if (this.text[at] === '"') return at;
    }
    return -1;
  }

  /** Undefined where its closing quote is yet to come. */
  private quoted(opening: number): CsvField | undefined {
    const { text } = this;
    let closing = this.quoteFrom(opening + 1);
    while (closing >= 0) {
      let after = closing + 1;
      while (text[after] === ' ' && this.delimiter !== ' ') after++;
      if (text[after] === '"' && this.quoting === 'doubled') {
        closing = this.quoteFrom(after + 1);
        continue;
      }
      const value = unescaped(text.slice(opening + 1, closing), this.quoting);
      const end = this.endFrom(after);
      if (end === after) return { value, end };
      // Quotes that end no field are part of it, unless they have taken in the lines between them.
      if (/[\r\n]/.test(value)) throw this.neverCloses();
      this.strayQuotes++;
      return { value: `"${value}${text.slice(closing, end)}`, end };
    }
    if (this.isLast) throw this.neverCloses();
    return undefined;
  }

  private field(start: number): CsvField | undefined {
    const opening = this.text[start] === ' ' && this.delimiter !== ' ' ? start + 1 : start;
    if (this.text[opening] === '"' && this.quoting !== 'none') return this.quoted(opening);
    const end = this.endFrom(start);
    return { value: this.text.slice(start, end), end };
  }

  /** Undefined where its end is yet to come. */
  private row(start: number): CsvRow | undefined {
    const cells: string[] = [];
    for (let field = this.field(start); field; field = this.field(field.end + 1)) {
      cells.push(field.value);
      if (cells.length > LIMITS.fieldsPerLine) throw badFile(this.file, OVER_LIMIT.fields);
      if (field.end === this.text.length && !this.isLast) return undefined;
      if (this.text[field.end] !== this.delimiter) return { cells, text: this.text.slice(start, field.end) };
    }
    return undefined;
  }

  /** The rows that this text completes, but for empty lines. */
  *push(more: string, isLast: boolean): Iterable<CsvRow> {
    this.text += more;
    this.isLast = isLast;
    // Some editors on Windows end a file with Ctrl-Z.
    if (isLast && this.text.endsWith('\x1a')) this.text = this.text.slice(0, -1);
    let start = 0;
    while (start < this.text.length) {
      const row = this.row(start);
      if (isTooLong(row?.text ?? this.text.slice(start))) throw badFile(this.file, OVER_LIMIT.bytes);
      if (!row) break;
      start += row.text.length + 1;
      if (row.text === '') continue;
      this.rowCount++;
      yield row;
    }
    this.text = this.text.slice(start);
  }
}

/** The text after so many lines. */
export function skipLines(text: string, lines: number): string {
  return text.replace(new RegExp(`^(?:[^\\r\\n]*(?:\\r\\n|\\n|\\r(?!\\n))){${lines}}`), '');
}

/** A CSV file's rows from its header on, in batches. */
export async function* csvRows(
  file: NamedFile,
  texts: AsyncIterable<string>,
  { delimiter, linesAbove }: CsvShape,
  splitter = new CsvSplitter(file, delimiter),
): AsyncIterable<CsvRow[]> {
  let isAboveHeader = linesAbove > 0;
  let start = '';
  for await (const text of texts) {
    if (!isAboveHeader) {
      yield [...splitter.push(text, false)];
      continue;
    }
    start += text;
    const fromHeader = skipLines(start, linesAbove);
    isAboveHeader = fromHeader.length === start.length;
    if (!isAboveHeader) yield [...splitter.push(fromHeader, false)];
  }
  yield [...splitter.push('', true)];
}

/** Whether a line is long enough to be over a limit. Looks at little more than one line in each 100 kB. */
export async function hasLongLine(chunks: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<boolean> {
  let length = 0;
  for await (const chunk of chunks) {
    for (let start = 0; start < chunk.length; ) {
      const stretch = chunk.subarray(start, start + LIMITS.fieldsPerLine - length);
      const lineEnd = stretch.lastIndexOf(NEWLINE);
      length = lineEnd < 0 ? length + stretch.length : stretch.length - lineEnd - 1;
      if (length >= LIMITS.fieldsPerLine) return true;
      start += stretch.length;
    }
  }
  return false;
}
