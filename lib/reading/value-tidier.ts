// Gives untidy values their plain spelling. What a value can mean in two ways is decided by the rest of its file.
import type { Source, SourceColumn } from '../definitions/model';
import { DOUBLE, FALSE_WORDS, labelOf, mendedKey, NO_NUMBER, TRUE_WORDS } from '../definitions/value-format';
import { timeReader } from '../types/times/read';
import { simplified } from './header';
import { JsonFields } from './json-fields';
import type { Fields } from './json-text';
import { type DecimalMark, writtenNumber } from './untidy-numbers';
import { type DayOrder, writtenTime } from './untidy-times';
import { Rejected, shown, trimmed } from './values';

/** How one column is written in one file, as far as that is known. */
export interface Habits {
  mark?: DecimalMark;
  order?: DayOrder;
  currency?: string;
}

const IS_PLAIN = new RegExp(DOUBLE);
const NOTHING = /^(#n\/a|none|nil|\\n|-|–|—|nat|<na>)$/i;
const SWITCHES: Record<string, string> = { on: 'true', off: 'false', '1.0': 'true', '0.0': 'false' };
const isWhole = (plain: string | undefined): boolean => plain !== undefined && /^-?\d+(\.0*)?$/.test(plain);

class Votes<Choice extends string> {
  private readonly counts = new Map<Choice, number>();

  add(choice: Choice): void {
    this.counts.set(choice, (this.counts.get(choice) ?? 0) + 1);
  }

  /** The commonest; of equals, the one that sorts last, which for marks is the dot. */
  get most(): Choice | undefined {
    return [...this.counts].sort(([a, x], [b, y]) => y - x || (a < b ? 1 : -1))[0]?.[0];
  }

  get isSplit(): boolean {
    return this.counts.size > 1;
  }
}

class ColumnMender {
  /** Whether any record has its field, even if empty. */
  isFound = false;
  readonly marks = new Votes<DecimalMark>();
  readonly orders = new Votes<DayOrder>();
  readonly currencies = new Votes<string>();
  /** Whether a whole number was written without `.000`. */
  hasBareInts = false;
  private readonly readTime: (text: string) => number | undefined;

  constructor(
    private readonly source: Source,
    readonly column: SourceColumn,
    private readonly habits: Habits,
  ) {
    this.readTime = timeReader(column.format, 'UTC');
  }

  private refuse(text: string, problem: string): never {
    throw new Rejected(`${labelOf(this.column)}: "${shown(text)}" ${problem}`);
  }

  private number(text: string, isTable: boolean): string {
    const isInt = this.column.type === 'int';
    // JSON comes from programs, for which 1.000 is one, and a stream reads it with no column to go by.
    this.hasBareInts ||= isTable && !text.endsWith('.000') && !NO_NUMBER.includes(text.toLowerCase());
    if (/^-?\d+$/.test(text)) return text;
    const isPlain = IS_PLAIN.test(text);
    // The usual case, and one that only a dot explains.
    if (isPlain && !/^[+-]?[1-9]\d{0,2}\.\d{3}$/.test(text) && text.includes('.')) {
      this.marks.add('.');
      if (this.habits.mark !== ',') return text;
    }
    const written = writtenNumber(text);
    if (!written) return text;
    const { currency, '.': dot, ',': comma } = written;
    if (currency) this.currencies.add(currency);
    if (currency && currency !== (this.habits.currency ?? currency))
      this.refuse(text, `is in another currency than the column's ${this.habits.currency}`);
    if (dot === comma) return dot ?? text;
    if (!isPlain && (dot === undefined || comma === undefined)) this.marks.add(dot === undefined ? ',' : '.');
    const mark =
      this.habits.mark ??
      (dot === undefined ? ',' : comma === undefined || (isInt ? !isPlain : isPlain) ? '.' : undefined);
    if (mark === undefined)
      this.refuse(text, `can be ${dot} or ${comma}. Set sources.${this.source.name}.decimal to "." or ","`);
    const plain = written[mark];
    if (plain === undefined && isPlain) this.refuse(text, 'has a decimal point, among numbers with a decimal comma');
    return plain !== undefined && (!isInt || isWhole(plain)) ? plain : text;
  }

  private time(text: string): string {
    const written =
      this.column.format === undefined && this.readTime(text) === undefined ? writtenTime(text) : undefined;
    if (!written) return text;
    const { 'day-first': dayFirst, 'month-first': monthFirst } = written;
    if (dayFirst === monthFirst) return dayFirst ?? text;
    if (dayFirst === undefined || monthFirst === undefined) this.orders.add(dayFirst ? 'day-first' : 'month-first');
    const plain = this.habits.order
      ? written[this.habits.order]
      : dayFirst && monthFirst
        ? undefined
        : (dayFirst ?? monthFirst);
    const setting = `sources.${this.source.name}.columns.${this.column.name}.format`;
    return plain ?? this.refuse(text, `can be day first or month first. Set ${setting}, such as %d/%m/%Y or %m/%d/%Y`);
  }

  /** Throws `Rejected` for a value that the file does not decide. */
  mend(text: string, isTable: boolean): string {
    const { type } = this.column;
    if (text.length <= 4 && NOTHING.test(text)) return 'NULL';
    if (type !== 'boolean') return type === 'timestamp' ? this.time(text) : this.number(text, isTable);
    const word = text.toLowerCase();
    return TRUE_WORDS.includes(word) || FALSE_WORDS.includes(word) || !Object.hasOwn(SWITCHES, word)
      ? text
      : (SWITCHES[word] ?? text);
  }
}

export class Mender {
  private readonly columns: ColumnMender[];
  private readonly fields: { from: string; isPlain: boolean; read: (record: object) => unknown }[][];

  /** `habits` are by column. */
  constructor(
    private readonly source: Source,
    plainFields: readonly string[] = [],
    habits: readonly Habits[] = [],
  ) {
    this.columns = source.columns.map(
      (column, index) =>
        new ColumnMender(source, column, { ...habits[index], ...(source.decimal && { mark: source.decimal }) }),
    );
    const finder = new JsonFields(source);
    const plain = new Set(plainFields.map(simplified));
    this.fields = source.columns.map(({ from, fallbacks = [] }) =>
      [from, ...fallbacks].map((name) => ({
        from: name,
        isPlain: plain.has(simplified(name)),
        read: finder.reader(name),
      })),
    );
  }

  /** Adds plain spellings beside the written ones. Returns the first reason that a value has none. */
  mend(record: Fields, isTable: boolean): string | undefined {
    let problem: string | undefined;
    this.columns.forEach((mender, index) => {
      for (const { from, isPlain, read } of this.fields[index] ?? []) {
        const value = read(record);
        mender.isFound ||= value !== undefined;
        const text = typeof value === 'string' ? trimmed(value) : undefined;
        if (value === undefined || value === null || text === '') continue;
        try {
          const plain =
            text === undefined || isPlain || mender.column.type === 'string' ? text : mender.mend(text, isTable);
          if (plain !== text) record[mendedKey(from, mender.column.type)] = plain;
        } catch (error) {
          if (!(error instanceof Rejected)) throw error;
          problem ??= error.message;
        }
        return;
      }
    });
    return problem;
  }

  /** The columns whose field no record has had. */
  get absent(): string[] {
    return this.columns.filter(({ isFound }) => !isFound).map(({ column }) => column.name);
  }

  /** What the records so far show. A column that shows nothing goes by the file's others, where those agree. */
  get habits(): Habits[] {
    const agreed = <Choice>(all: (Choice | undefined)[]): Choice | undefined => {
      const given = new Set(all.filter((choice) => choice !== undefined));
      return given.size === 1 ? [...given][0] : undefined;
    };
    const mark = agreed(this.columns.map(({ marks }) => marks.most));
    const order = agreed(
      this.columns.flatMap(({ orders }) => (orders.isSplit ? ['day-first', 'month-first'] : [orders.most])),
    ) as DayOrder | undefined;
    return this.columns.map(({ column: { type }, marks, orders, currencies, hasBareInts }): Habits => {
      if (type === 'timestamp') return { order: orders.isSplit ? undefined : (orders.most ?? order) };
      if (type !== 'int' && type !== 'double') return {};
      return {
        mark: this.source.decimal ?? marks.most ?? mark ?? (type === 'int' && !hasBareInts ? '.' : undefined),
        currency: currencies.most,
      };
    });
  }
}
