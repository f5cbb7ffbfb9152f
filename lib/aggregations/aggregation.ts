// What an aggregation has to say about itself. CONTRIBUTING.md walks through adding one.
import type { Expression } from '../expressions/tree';
import type { ScalarType, ValueType } from '../types/columns';
import type { Dialect, MeasureKind, Sql } from '../types/dialect';
import type { Histogram } from '../types/map';
import type { Value } from '../types/value';

export type FeatureValue = Value | Value[] | Histogram;

/** `Option` names the keys that the aggregation adds to a feature. Each form gives null for a window with no values. */
export interface Aggregation<Option extends string = never> {
  /** What it gives, for the table in docs/definitions.md. */
  description: string;
  /** Which columns it takes; `optional` takes any column or none. */
  column: 'optional' | 'any' | 'numeric';
  /** All are required. Aggregations that share a key must agree on its bounds. */
  options?: Record<Option, NumberOption>;
  resultType(column: ScalarType): ValueType;
  /** What a form's null becomes, unless the feature has a default. */
  empty: null | 0 | [] | Record<string, never>;
  /** Set where it has no short summary of the past, so that under `window: 'all'` each chunk reads all events. */
  readsHistory?: true;
  /** Set where its value depends on the row's time, and not only on the events. It is then no outcome. */
  countsFromRow?: true;

  /** For backfills and stagings on any engine, in terms of measures, which lib/sql/windows computes. */
  sql(context: SqlContext<Option>): Sql;
  /** For the stream, in terms of measures that merge, so that a tile of time can stand for all its events. */
  stream(context: StreamContext<Option>): TotalsReader<FeatureValue>;
  /** For `verify`: an ordinary aggregate over the events of one window, which should share no trick with `sql`. */
  plainSql(context: PlainSqlContext<Option>): Sql;
  /**
   * Where `plainSql` adds doubles, in any order: what its rounding error is in proportion to. `absoluteSum` is that of
   * the window's values, and `result` the answer's absolute value.
   */
  roundingScale?(absoluteSum: number, result: number): number;
}

export interface NumberOption {
  type: 'int' | 'double';
  min: number;
  max: number;
}

/** As much of a feature as an aggregation needs. */
export type FeatureSettings<Option extends string = never> = Partial<Record<Option, number>> & {
  type: ValueType;
  /** The type of the values that it aggregates, unless it takes the events themselves. */
  valueType?: ScalarType;
  where?: Expression;
};

export const isOfInts = ({ valueType }: FeatureSettings): boolean => valueType === 'int';

/** The value of a feature without a column: an input that no event lacks. */
export const EVERY_EVENT: Sql = 'TRUE';

/** What one quick scan shows of a column. Facts let the compiler leave work out; they never change a result. */
export interface ColumnFacts {
  /** `<source>.<column>` */
  key: string;
  hasNulls: boolean;
  /** The largest absolute value. */
  magnitude: number;
}

/** What the window forms need to know of a measure beside its kind and its input. */
export interface MeasureTraits {
  /** Where the input is a number, its type. */
  numbers?: 'int' | 'double';
  /** The share below a quantile, the length of a list, or the most values that a histogram may have. */
  parameter?: number;
  /** What the user is told of a histogram with more. */
  refusal?: string;
}

interface EventSql<Option extends string> {
  dialect: Dialect;
  feature: FeatureSettings<Option>;
  /** Where the definitions have the feature, for messages. */
  path: string;
  /** An event's value: null where it has none, or where the feature's `where` leaves it out. */
  value: Sql;
  /** What orders events: the time, then the id. */
  order: Sql[];
  /** An event's time, for use in a measure's input or inside an aggregate. */
  eventMs: Sql;
  /** The time of the row that is being answered, for use outside them. */
  rowMs: Sql;
}

export interface SqlContext<Option extends string = never> extends EventSql<Option> {
  /** Of the feature's column, where known. */
  facts?: ColumnFacts;
  entity: Sql[];
  /** Whether each window holds an unbroken run of the entity's events, and the query reads all of them. */
  isSequential: boolean;
  /** Asks for a measure of `input` over the feature's window, and returns the column that will hold it. */
  measure(kind: MeasureKind, input: Sql, traits?: MeasureTraits): Sql;
}

export interface PlainSqlContext<Option extends string = never> extends EventSql<Option> {
  /** An int value less the least of its window, as a double. Large, close ints keep their digits that way. */
  aboveLeast(): Sql;
  /** How often an event's value comes in its window. */
  frequency(): Sql;
}

/** What the stream keeps of the values in a tile. A part is saved as JSON. */
export interface TileMeasure<Part = unknown> {
  /** Measures of one value with the same name are the same. */
  name: string;
  /** The part of one event. `order` gives its time and id. */
  lift(value: NonNullable<Value>, order: () => Value[], eventMs: number): Part;
  /** Changes neither part. Absent where a window keeps the values themselves. */
  merge?(a: Part, b: Part): Part;
  /** Whether it keeps how often each comes, and gives a `Tally`. Else it gives how many differ. */
  isTally?: boolean;
  /** About how many values a part holds, for the estimate of a state's size. */
  width: number;
}

/** Reads a result from the totals of a window's measures, for the row at `rowMs`. */
export type TotalsReader<Result> = (totals: readonly unknown[], rowMs: number) => Result | null;

export interface StreamContext<Option extends string = never> {
  feature: FeatureSettings<Option>;
  path: string;
  /** Asks for a measure of the feature's values. Saved states know measures only by the order of asking. */
  measure<Part>(measure: TileMeasure<Part>): (totals: readonly unknown[]) => Part | null;
}
