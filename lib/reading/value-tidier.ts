// Gives untidy values their plain spelling. What a value can mean in two ways is decided by the rest of its file.
import type { Source, SourceColumn } from '../definitions/model';
import { ERROR_CELLS, labelOf, mendedKey, NO_NUMBER } from '../definitions/value-format';
import { DOUBLE } from '../types/double';
import { timeReader } from '../types/times/read';
import { JsonFields } from './json-fields';
import type { Fields } from './json-text';
import { type DecimalMark, writtenNumber } from './untidy-numbers';
import { type DayOrder, spreadsheetTime, timeInNamedZone, writtenTime } from './untidy-times';
import { Rejected, shown, trimmed } from './values';

/** How one column is written in one file, as far as that is known. */
export interface ColumnFormat {
  mark?: DecimalMark;
  order?: DayOrder;
  currency?: string;
}

/** What a record is from. A `sheet` is a CSV file or a workbook, which a person may have made. */
export type RecordOrigin = 'sheet' | 'sheet from 1904' | 'program';

const PLAIN_NUMBER = new RegExp(DOUBLE);
const PLAIN_INTEGER = /^-?\d+$/;
/** Such as 1.234, whose dot may part the thousands. */
const MAY_HAVE_THOUSANDS_DOT = /^[+-]?[1-9]\d{0,2}\.\d{3}$/;
const WHOLE_NUMBER = /^-?\d+(\.0*)?$/;
const NULL_WORD = new RegExp(`^(${ERROR_CELLS}|none|nil|\\\\n|-|–|—|nat|<na>)$`, 'i');
const LONGEST_NULL_WORD = 7;
const BOOLEAN_SPELLINGS = new Map([
  ['on', 'true'],
  ['off', 'false'],
  ['1.0', 'true'],
  ['0.0', 'false'],
]);

class Votes<Choice extends string> {
  private readonly counts = new Map<Choice, number>();

  add(choice: Choice): void {
    this.counts.set(choice, (this.counts.get(choice) ?? 0) + 1);
  }

  get choices(): Choice[] {
    return [...this.counts.keys()];
  }

  /** Of equals, the one that sorts last, which for marks is the dot. */
  get commonest(): Choice | undefined {
    const ranked = [...this.counts].sort(([a, votesOfA], [b, votesOfB]) => votesOfB - votesOfA || (a < b ? 1 : -1));
    return ranked[0]?.[0];
  }
}

/** The one choice that all make who make any. */
function unanimous<Choice>(choices: readonly (Choice | undefined)[]): Choice | undefined {
  const made = new Set(choices.filter((choice) => choice !== undefined));
  return made.size === 1 ? [...made][0] : undefined;
}

/** One of the fields that a column can come from. */
interface ColumnField {
  /** The key of its plain spelling. */
  mended: string;
  read(record: object): unknown;
}

class ColumnTidier {
  /** Whether any record has its field, even if empty. */
  isFound = false;
  readonly marks = new Votes<DecimalMark>();
  readonly orders = new Votes<DayOrder>();
  private readonly currencies = new Votes<string>();
  /** Whether a whole number was written without `.000`. */
  private hasBareInts = false;
  private readonly readTime: (text: string) => number | undefined;

  constructor(
    private readonly source: Source,
    readonly column: SourceColumn,
    private readonly fields: readonly ColumnField[],
    private readonly format: ColumnFormat,
  ) {
    this.readTime = timeReader(column.format, 'UTC');
  }

  private refuse(text: string, problem: string): never {
    throw new Rejected(`${labelOf(this.column)}: "${shown(text)}" ${problem}`);
  }

  private checkCurrency(text: string, currency: string): void {
    this.currencies.add(currency);
    const expected = this.format.currency ?? currency;
    if (currency !== expected) this.refuse(text, `is in another currency than the column's ${expected}`);
  }

  /** The mark that a number shows by itself, given what it would be under each. */
  private evidentMark(dot: string | undefined, comma: string | undefined, isPlain: boolean): DecimalMark | undefined {
    if (dot === undefined) return ',';
    if (comma === undefined) return '.';
    // 1,234 is whole only where the mark is a dot, and 1.234 is what a program writes for a fraction.
    const suggestsDot = this.column.type === 'int' ? !isPlain : isPlain;
    return suggestsDot ? '.' : undefined;
  }

  private number(text: string, origin: RecordOrigin): string {
    // JSON comes from programs, for which 1.000 is one, and a stream reads it with no column to go by.
    this.hasBareInts ||= origin !== 'program' && !text.endsWith('.000') && !NO_NUMBER.includes(text.toLowerCase());
    if (PLAIN_INTEGER.test(text)) return text;
    const isPlain = PLAIN_NUMBER.test(text);
    // The usual case, and one that only a dot explains.
    if (isPlain && !MAY_HAVE_THOUSANDS_DOT.test(text) && text.includes('.')) {
      this.marks.add('.');
      if (this.format.mark !== ',') return text;
    }
    const written = writtenNumber(text);
    if (!written) return text;
    const { currency, '.': dot, ',': comma } = written;
    if (currency) this.checkCurrency(text, currency);
    if (dot === comma) return dot ?? text;

    const fitsOneMark = dot === undefined || comma === undefined;
    if (!isPlain && fitsOneMark) this.marks.add(dot === undefined ? ',' : '.');
    const mark = this.format.mark ?? this.evidentMark(dot, comma, isPlain);
    if (mark === undefined) {
      this.refuse(text, `can be ${dot} or ${comma}. Set sources.${this.source.name}.decimal to "." or ","`);
    }
    const plain = written[mark];
    if (plain === undefined && isPlain) this.refuse(text, 'has a decimal point, among numbers with a decimal comma');
    if (plain === undefined) return text;
    return this.column.type !== 'int' || WHOLE_NUMBER.test(plain) ? plain : text;
  }

  private time(text: string, origin: RecordOrigin): string {
    if (this.readTime(text) !== undefined) return text;
    const dayNumber = origin === 'program' ? undefined : spreadsheetTime(text, origin === 'sheet from 1904');
    if (dayNumber !== undefined || this.column.format !== undefined) return dayNumber ?? text;
    const zoned = timeInNamedZone(text);
    if (zoned !== undefined) return zoned;
    const written = writtenTime(text);
    if (!written) return text;
    const { 'day-first': dayFirst, 'month-first': monthFirst } = written;
    if (dayFirst === monthFirst) return dayFirst ?? text;

    let evidentOrder: DayOrder | undefined;
    if (dayFirst === undefined || monthFirst === undefined) {
      evidentOrder = dayFirst ? 'day-first' : 'month-first';
      this.orders.add(evidentOrder);
    }
    const order = this.format.order ?? evidentOrder;
    const plain = order && written[order];
    if (plain !== undefined) return plain;
    const setting = `sources.${this.source.name}.columns.${this.column.name}.format`;
    return this.refuse(text, `can be day first or month first. Set ${setting}, such as %d/%m/%Y or %m/%d/%Y`);
  }

  private plainSpelling(text: string, origin: RecordOrigin): string {
    const { type } = this.column;
    if (text.length <= LONGEST_NULL_WORD && NULL_WORD.test(text)) return 'NULL';
    if (type === 'timestamp') return this.time(text, origin);
    if (type === 'boolean') return BOOLEAN_SPELLINGS.get(text.toLowerCase()) ?? text;
    return this.number(text, origin);
  }

  /** Tidies the first of its fields that has a value. Throws `Rejected` for one that the file does not decide. */
  tidy(record: Fields, origin: RecordOrigin): void {
    const { type } = this.column;
    for (const { mended, read } of this.fields) {
      const value = read(record);
      this.isFound ||= value !== undefined;
      if (value === undefined || value === null) continue;
      const mayBeDayNumber = typeof value === 'number' && type === 'timestamp';
      if (typeof value !== 'string' && !mayBeDayNumber) return;
      const text = trimmed(String(value));
      if (text === '') continue;
      // The reader of a file with types has given some values their plain spelling.
      if (type === 'string' || mended in record) return;
      const plain = this.plainSpelling(text, origin);
      if (plain !== text) record[mended] = plain;
      return;
    }
  }

  /** What its values so far show. Where they show nothing, it goes by what the file's columns agree on. */
  observedFormat(agreed: ColumnFormat): ColumnFormat {
    const { type } = this.column;
    if (type === 'timestamp') {
      const isDisputed = this.orders.choices.length > 1;
      return { order: isDisputed ? undefined : (this.orders.commonest ?? agreed.order) };
    }
    if (type !== 'int' && type !== 'double') return {};
    const mark = this.source.decimal ?? this.marks.commonest ?? agreed.mark;
    const allEndInZeros = type === 'int' && !this.hasBareInts;
    return { mark: mark ?? (allEndInZeros ? '.' : undefined), currency: this.currencies.commonest };
  }
}

/** Tidies the records of one file, and learns from them how its columns are written. */
export class ValueTidier {
  private readonly columns: ColumnTidier[];

  /** `formats` are by column. */
  constructor(source: Source, formats: readonly ColumnFormat[] = []) {
    const finder = new JsonFields(source);
    this.columns = source.columns.map((column, index) => {
      const names = [column.from, ...(column.fallbacks ?? [])];
      const fields = names.map((name) => ({ mended: mendedKey(name, column.type), read: finder.reader(name) }));
      const format = { ...formats[index], mark: source.decimal ?? formats[index]?.mark };
      return new ColumnTidier(source, column, fields, format);
    });
  }

  /** Adds plain spellings beside the written ones. Returns the first reason that a value has none. */
  tidy(record: Fields, origin: RecordOrigin): string | undefined {
    let problem: string | undefined;
    for (const column of this.columns) {
      try {
        column.tidy(record, origin);
      } catch (error) {
        if (!(error instanceof Rejected)) throw error;
        problem ??= error.message;
      }
    }
    return problem;
  }

  /** The columns whose field no record has had. */
  get absent(): string[] {
    return this.columns.filter(({ isFound }) => !isFound).map(({ column }) => column.name);
  }

  /** By column, what the records so far show. */
  get formats(): ColumnFormat[] {
    const mark = unanimous(this.columns.map(({ marks }) => marks.commonest));
    const order = unanimous(this.columns.flatMap(({ orders }) => orders.choices));
    return this.columns.map((column) => column.observedFormat({ mark, order }));
  }
}
