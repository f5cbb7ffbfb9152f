// Streams the rows of a workbook's sheets. The libraries that read xlsx hold it whole, with no bound on what it unpacks to.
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

interface Listener {
  /** Tags come without their namespace's prefix. */
  open?(tag: string, attributes: Record<string, string>): void;
  close?(tag: string, text: string): void;
}

/** The built-in number formats that show a date or a time. */
const isDateFormat = (id: number): boolean =>
  (id >= 14 && id <= 22) || (id >= 27 && id <= 36) || (id >= 45 && id <= 47) || (id >= 50 && id <= 58);
const unescaped = (text: string): string =>
  text.replace(/_x([0-9A-F]{4})_/g, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));
const columnOf = (reference: string): number =>
  [...reference.replace(/\d+$/, '')].reduce((number, letter) => number * 26 + letter.charCodeAt(0) - 64, 0) - 1;
const MOST_COLUMNS = 16_384;

export class Workbook {
  /** By name, in order; hidden ones are left out. */
  readonly sheets = new Map<string, string>();
  private readonly entries = new Map<string, Entry>();
  private readonly strings: string[] = [];
  private readonly dateStyles: boolean[] = [];
  /** The day that a date's number counts from. */
  private epochMs = Date.UTC(1899, 11, 30);

  private constructor(
    private readonly file: NamedFile,
    private readonly zip: ZipFile,
  ) {}

  static async open(file: NamedFile): Promise<Workbook> {
    let book: Workbook | undefined;
    try {
      const zip = await new Promise<ZipFile>((resolve, reject) =>
        open(file.location, { lazyEntries: true, autoClose: false }, (error, opened) =>
          error ? reject(error) : resolve(opened),
        ),
      );
      book = new Workbook(file, zip);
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
  private async *parse(path: string, listener: Listener): AsyncIterable<number> {
    const entry = this.entries.get(path);
    if (!entry) return;
    checkInflation(this.file, entry.compressedSize, entry.uncompressedSize);
    const parser = new SaxesParser();
    let text = '';
    let depth = 0;
    let bytes = 0;
    let quietBytes = 0;
    const local = (name: string): string => name.slice(name.indexOf(':') + 1);
    parser.on('opentag', ({ name, attributes }) => {
      [text, quietBytes] = ['', 0];
      if (++depth > LIMITS.jsonDepth) throw new Error('it nests too deep');
      listener.open?.(local(name), attributes);
    });
    parser.on('closetag', ({ name }) => {
      depth--;
      listener.close?.(local(name), text);
    });
    for (const event of ['text', 'cdata'] as const) {
      parser.on(event, (more) => {
        text += more;
      });
    }
    const decoder = new TextDecoder();
    for await (const chunk of (await promisify(this.zip.openReadStream.bind(this.zip))(entry)) as Readable) {
      [bytes, quietBytes] = [bytes + chunk.length, quietBytes + chunk.length];
      if (quietBytes > LIMITS.recordBytes) throw recordTooLong(this.file);
      parser.write(decoder.decode(chunk, { stream: true }));
      yield bytes / entry.uncompressedSize;
    }
    parser.close();
  }

  private async read(path: string, listener: Listener): Promise<void> {
    if ((this.entries.get(path)?.uncompressedSize ?? 0) > LIMITS.inflatedBytes)
      throw badFile(
        this.file,
        `holds over ${LIMITS.inflatedBytes / 2 ** 20} MiB of distinct text, which is the limit. Save it as CSV.`,
      );
    for await (const _ of this.parse(path, listener));
  }

  private async readIndex(): Promise<void> {
    const { zip } = this;
    await new Promise((resolve, reject) => {
      zip.on('entry', (entry: Entry) => {
        this.entries.set(entry.fileName, entry);
        zip.readEntry();
      });
      zip.on('end', resolve).on('error', reject).readEntry();
    });
    if (!this.entries.has('xl/workbook.xml'))
      throw badFile(this.file, 'is a zip file, and no xlsx workbook. Unpack it, or save it as xlsx or CSV.');
    const targets = new Map<string | undefined, string>();
    await this.read('xl/_rels/workbook.xml.rels', {
      open: (_, { Id, Target = '' }) => targets.set(Id, posix.resolve('/xl', Target).slice(1)),
    });
    await this.read('xl/workbook.xml', {
      open: (tag, { name = '', state = 'visible', date1904, ...rest }) => {
        if (date1904 === '1' || date1904 === 'true') this.epochMs = Date.UTC(1904, 0, 1);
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
        if (tag === 'numFmt')
          custom.set(Number(numFmtId), /[ydhs]/i.test(formatCode.replace(/"[^"]*"|\[[^\]]*\]|[\\_*]./g, '')));
        if (tag === 'xf' && isCellStyle)
          this.dateStyles.push(custom.get(Number(numFmtId)) ?? isDateFormat(Number(numFmtId)));
        isCellStyle ||= tag === 'cellXfs';
      },
      close: (tag) => {
        isCellStyle &&= tag !== 'cellXfs';
      },
    });
  }

  /** A date comes as wall-clock text, since a workbook has no zone. */
  private cellOf({ t: type = 'n', s: style }: Record<string, string>, text: string): Cell {
    if (type === 's') return this.strings[Number(text)] ?? null;
    if (type === 'b') return text === '1';
    if (type !== 'n' || !Number.isFinite(Number(text))) return unescaped(text);
    if (!this.dateStyles[Number(style)] || Math.abs(Number(text)) > 2_900_000)
      return /^-?\d{16,}$/.test(text) ? text : Number(text);
    return new Date(this.epochMs + Math.round(Number(text) * DAY_MS)).toISOString().slice(0, -1);
  }

  async *rows(sheet: string, onProgress?: (fraction: number) => void): AsyncIterable<Cell[][]> {
    const rows: Cell[][] = [];
    let [row, cell, column]: [Cell[], Record<string, string>, number] = [[], {}, -1];
    const inline = richText('is', (text) => {
      row[column] = text;
    });
    const listener: Listener = {
      open: (tag, attributes) => {
        inline.open?.(tag, attributes);
        if (tag === 'row') [row, column] = [[], -1];
        if (tag === 'c') [cell, column] = [attributes, attributes.r ? columnOf(attributes.r) : column + 1];
        if (tag === 'c' && !(column >= 0 && column < MOST_COLUMNS))
          throw new Error(`it has a cell at ${attributes.r?.slice(0, 20)}`);
        if (tag === 'f') row[column] = '#a formula that was saved without its value';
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
function richText(within: string, onText: (text: string) => unknown): Listener {
  let parts = '';
  let isHint = false;
  return {
    open: (tag) => {
      if (tag === within) parts = '';
      isHint ||= tag === 'rPh';
    },
    close: (tag, text) => {
      if (tag === 't' && !isHint) parts += text;
      isHint &&= tag !== 'rPh';
      if (tag === within) onText(unescaped(parts));
    },
  };
}

const damaged = (file: NamedFile, error: unknown): HindcastError =>
  error instanceof HindcastError
    ? error
    : badFile(
        file,
        `is a cut-off or damaged xlsx file (${messageOf(error).slice(0, 200)}). Save it again, or remove it.`,
      );
