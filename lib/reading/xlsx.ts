// Streams the rows of a workbook's sheets. The libraries that read xlsx hold it whole, with no bound on what it
// unpacks to.
import { posix } from 'node:path';
import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { SaxesParser } from 'saxes';
import { type Entry, open, type ZipFile } from 'yauzl';
import { HindcastError, messageOf } from '../errors';
import { LIMITS } from '../limits';
import { DAY_MS } from '../types/duration';
import { badFile, checkInflation, type NamedFile, recordTooLong } from './bytes';

export type Cell = string | number | boolean | null;

/** A workbook of either age. */
export interface Sheets {
  /** By name, in order; hidden ones are left out. */
  readonly sheets: ReadonlyMap<string, unknown>;
  /** Whether its day numbers count from 1904, as old Macs' do. */
  readonly isFrom1904?: boolean;
  rows(sheet: string, onProgress?: (fraction: number) => void): AsyncIterable<Cell[][]>;
  close(): void;
}

/** The wall-clock time that a spreadsheet's day number stands for. */
export function serialTime(serial: number, isFrom1904 = false): string {
  const epochMs = isFrom1904 ? Date.UTC(1904, 0, 1) : Date.UTC(1899, 11, 30);
  return new Date(epochMs + Math.round(serial * DAY_MS)).toISOString().slice(0, -1);
}

interface XmlListener {
  /** Tags come without their namespace's prefix. */
  open?(tag: string, attributes: Record<string, string>): void;
  close?(tag: string, text: string): void;
}

/** The built-in number formats that show a date or a time. */
const isDateFormat = (id: number): boolean =>
  (id >= 14 && id <= 22) || (id >= 27 && id <= 36) || (id >= 45 && id <= 47) || (id >= 50 && id <= 58);
/** Whether a custom number format does, leaving aside its literal text, colours and padding. */
const isDateFormatCode = (code: string): boolean => /[ydhs]/i.test(code.replace(/"[^"]*"|\[[^\]]*\]|[\\_*]./g, ''));
const unescaped = (text: string): string =>
  text.replace(/_x([0-9A-F]{4})_/g, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));
const withoutPrefix = (tag: string): string => tag.slice(tag.indexOf(':') + 1);

const MOST_COLUMNS = 16_384;
/** About the year 9840. */
const LARGEST_DATE_NUMBER = 2_900_000;

/** Of a reference such as AB12, from 0. */
function columnOf(reference: string): number {
  let number = 0;
  for (const letter of reference.replace(/\d+$/, '')) number = number * 26 + letter.charCodeAt(0) - 64;
  return number - 1;
}

const openZip = (location: string): Promise<ZipFile> =>
  new Promise((resolve, reject) => {
    open(location, { lazyEntries: true, autoClose: false }, (error, zip) => (error ? reject(error) : resolve(zip)));
  });

export class Workbook implements Sheets {
  isFrom1904 = false;
  readonly sheets = new Map<string, string>();
  private readonly entries = new Map<string, Entry>();
  private readonly strings: string[] = [];
  private readonly dateStyles: boolean[] = [];

  private constructor(
    private readonly file: NamedFile,
    private readonly zip: ZipFile,
  ) {}

  static async open(file: NamedFile): Promise<Workbook> {
    let book: Workbook | undefined;
    try {
      book = new Workbook(file, await openZip(file.location));
      await book.readIndex();
      return book;
    } catch (error) {
      book?.close();
      throw damaged(file, error);
    }
  }

  close(): void {
    this.zip.close();
  }

  /** Yields after each chunk, with the share that has been read. */
  private async *parse(path: string, listener: XmlListener): AsyncIterable<number> {
    const entry = this.entries.get(path);
    if (!entry) return;
    checkInflation(this.file, entry.compressedSize, entry.uncompressedSize);
    const parser = new SaxesParser();
    let text = '';
    let depth = 0;
    let bytes = 0;
    let bytesSinceTag = 0;
    parser.on('opentag', ({ name, attributes }) => {
      text = '';
      bytesSinceTag = 0;
      depth++;
      if (depth > LIMITS.jsonDepth) throw new Error('it nests too deep');
      listener.open?.(withoutPrefix(name), attributes);
    });
    parser.on('closetag', ({ name }) => {
      depth--;
      listener.close?.(withoutPrefix(name), text);
    });
    for (const event of ['text', 'cdata'] as const) {
      parser.on(event, (more) => {
        text += more;
      });
    }
    const decoder = new TextDecoder();
    const openEntry = promisify(this.zip.openReadStream.bind(this.zip));
    const chunks = (await openEntry(entry)) as Readable;
    for await (const chunk of chunks) {
      bytes += chunk.length;
      bytesSinceTag += chunk.length;
      if (bytesSinceTag > LIMITS.recordBytes) throw recordTooLong(this.file);
      parser.write(decoder.decode(chunk, { stream: true }));
      yield bytes / entry.uncompressedSize;
    }
    parser.close();
  }

  private async read(path: string, listener: XmlListener): Promise<void> {
    if ((this.entries.get(path)?.uncompressedSize ?? 0) > LIMITS.inflatedBytes) {
      throw badFile(
        this.file,
        `holds over ${LIMITS.inflatedBytes / 2 ** 20} MiB of distinct text, which is the limit. Save it as CSV.`,
      );
    }
    for await (const _ of this.parse(path, listener));
  }

  private listEntries(): Promise<void> {
    const { zip } = this;
    return new Promise((resolve, reject) => {
      zip.on('entry', (entry: Entry) => {
        this.entries.set(entry.fileName, entry);
        zip.readEntry();
      });
      zip.on('end', resolve).on('error', reject).readEntry();
    });
  }

  private async readIndex(): Promise<void> {
    await this.listEntries();
    if (!this.entries.has('xl/workbook.xml')) {
      throw badFile(this.file, 'is a zip file, and no xlsx workbook. Unpack it, or save it as xlsx or CSV.');
    }
    const targets = new Map<string | undefined, string>();
    await this.read('xl/_rels/workbook.xml.rels', {
      open: (_, { Id, Target = '' }) => targets.set(Id, posix.resolve('/xl', Target).slice(1)),
    });
    await this.read('xl/workbook.xml', {
      open: (tag, { name = '', state = 'visible', date1904, ...rest }) => {
        if (date1904 === '1' || date1904 === 'true') this.isFrom1904 = true;
        const id = Object.entries(rest).find(([key]) => key.endsWith(':id'))?.[1];
        if (tag === 'sheet' && state === 'visible') this.sheets.set(name, targets.get(id) ?? '');
      },
    });
    await this.readStyles();
    await this.read(
      'xl/sharedStrings.xml',
      richText('si', (text) => this.strings.push(text)),
    );
  }

  private readStyles(): Promise<void> {
    const custom = new Map<number, boolean>();
    let isCellStyle = false;
    return this.read('xl/styles.xml', {
      open: (tag, { numFmtId, formatCode = '' }) => {
        const id = Number(numFmtId);
        if (tag === 'numFmt') custom.set(id, isDateFormatCode(formatCode));
        if (tag === 'xf' && isCellStyle) this.dateStyles.push(custom.get(id) ?? isDateFormat(id));
        if (tag === 'cellXfs') isCellStyle = true;
      },
      close: (tag) => {
        if (tag === 'cellXfs') isCellStyle = false;
      },
    });
  }

  /** A date comes as wall-clock text, since a workbook has no zone. */
  private cellOf({ t: type = 'n', s: style }: Record<string, string>, text: string): Cell {
    if (type === 's') return this.strings[Number(text)] ?? null;
    if (type === 'b') return text === '1';
    // An error such as #DIV/0! is a formula's lack of a value.
    if (type === 'e') return null;
    const number = Number(text);
    if (type !== 'n' || !Number.isFinite(number)) return unescaped(text);
    const isDate = this.dateStyles[Number(style)] && Math.abs(number) <= LARGEST_DATE_NUMBER;
    if (isDate) return serialTime(number, this.isFrom1904);
    // A double may not hold this many digits.
    return /^-?\d{16,}$/.test(text) ? text : number;
  }

  async *rows(sheet: string, onProgress?: (fraction: number) => void): AsyncIterable<Cell[][]> {
    const rows: Cell[][] = [];
    let row: Cell[] = [];
    let cell: Record<string, string> = {};
    let column = -1;
    const inline = richText('is', (text) => {
      row[column] = text;
    });
    const listener: XmlListener = {
      open: (tag, attributes) => {
        inline.open?.(tag, attributes);
        if (tag === 'row') {
          row = [];
          column = -1;
        } else if (tag === 'c') {
          cell = attributes;
          column = cell.r ? columnOf(cell.r) : column + 1;
          if (!(column >= 0 && column < MOST_COLUMNS)) throw new Error(`it has a cell at ${cell.r?.slice(0, 20)}`);
        } else if (tag === 'f') {
          row[column] = '#a formula that was saved without its value';
        }
      },
      close: (tag, text) => {
        inline.close?.(tag, text);
        if (tag === 'v' && (text !== '' || cell.t === 'str')) row[column] = this.cellOf(cell, text);
        if (tag === 'row') rows.push(Array.from(row, (value) => value ?? null));
      },
    };
    try {
      for await (const fraction of this.parse(this.sheets.get(sheet) ?? '', listener)) {
        onProgress?.(fraction);
        yield rows.splice(0);
      }
    } catch (error) {
      throw damaged(this.file, error);
    }
  }
}

/** Joins the runs of text within a tag, but for the hints to its pronunciation. */
function richText(within: string, onText: (text: string) => unknown): XmlListener {
  let parts = '';
  let isHint = false;
  return {
    open: (tag) => {
      if (tag === within) parts = '';
      if (tag === 'rPh') isHint = true;
    },
    close: (tag, text) => {
      if (tag === 't' && !isHint) parts += text;
      if (tag === 'rPh') isHint = false;
      if (tag === within) onText(unescaped(parts));
    },
  };
}

function damaged(file: NamedFile, error: unknown): HindcastError {
  if (error instanceof HindcastError) return error;
  const reason = messageOf(error).slice(0, 200);
  return badFile(file, `is a cut-off or damaged xlsx file (${reason}). Save it again, or remove it.`);
}
