// What a type's file has to say. Three forms of a value recur here: a `Value` is how Node computes with it, its JSON
// is how an engine writes it in a row, and its text is how a Feature Store record holds it.
import type { Dialect, EngineName, Sql } from './dialect';
import type { Constant, Value } from './value';

/** A type that a table's column can have. */
export interface StoredType {
  /** Spark's name also gives the column its type in Iceberg. */
  sqlName: Record<EngineName, Sql>;
  /** Whether its values can be added up. */
  isNumeric: boolean;
  /** Turns a value that is not null into its JSON. Absent where the two are alike. */
  toJson?(value: Value): unknown;
  /** The reverse. It also takes what `valueSql` gives. */
  fromJson?(json: unknown): Value;
  /** The SQL whose JSON is the `Value`, and whose text is the same on every engine. Absent where the column's is. */
  valueSql?(dialect: Dialect, column: Sql): Sql;
  /** The SQL by which every engine can compare and group its values. Absent where that is the column. */
  comparableSql?(column: Sql): Sql;
  featureStore: FeatureStoreForm;
  stats: StatsForm;
}

export type FeatureStoreType = 'Integral' | 'Fractional' | 'String';

export interface FeatureStoreForm {
  type: FeatureStoreType;
  /** Whether an entity of this one column is its record's identifier. */
  canIdentify: boolean;
  /** Of JSON that is not null. Undefined leaves the value out of the record. */
  toText(json: unknown): string | undefined;
  /** Gives the JSON. It may throw for text of another type. */
  fromText(text: string): unknown;
  /** Whether two texts that differ hold one value. Absent where the store keeps the spelling that it was sent. */
  isSame?(a: string | undefined, b: string | undefined): boolean;
}

/** How `stats` and `diff` sum a column up. */
export interface StatsForm {
  /** What a histogram counts: the commonest values, or ranges of `asNumber`, in whole widths or in any. */
  bins: 'values' | 'whole' | 'fractional';
  /** The figure that is drawn day by day. */
  trend: 'mean' | 'distinct';
  asNumber(dialect: Dialect, value: Sql): Sql;
  /** Turns such a number back into something that a person can read. Absent where the number is that. */
  show?(number: number): string;
}

/** A type that a source's column can be declared with. */
export interface ColumnType extends StoredType {
  /** In the Glue catalog, and so in Athena. */
  glueName: string;
  parsing: Parsing;
  constants: Constants;
  text: TextForm;
  recognition: Recognition;
  /** Its row in docs/input.md. */
  docs: { holds: string; clean: string; tidied: string };
}

/** A value as text, as `cast`, `||` and a histogram's keys have it. Node and the engines must agree. */
export interface TextForm {
  /** Gives null for null. */
  sql(dialect: Dialect, value: Sql): Sql;
  of(value: NonNullable<Value>): string | null;
}

/** What a source says about the spelling of a column's values. */
export interface ValueSpelling {
  format?: string;
  timezone: string;
}

/** How values come in. Node and the engines must agree on every text, which is trimmed and not empty. */
export interface Parsing {
  /** Completes "x is not ..." in the reason for a reject. */
  expected: string;
  /** Its function gives undefined for text that is not of the type. */
  reader(spelling: ValueSpelling): (text: string) => Value | undefined;
  /** Whether a number in JSON is a value as it stands. Any other is read by way of its text. */
  takesNumber?(number: number): boolean;
  /** Gives null for text that is not of the type. */
  sql(dialect: Dialect, text: Sql, spelling: ValueSpelling): Sql;
  /** A second step, which can name the result of `sql` several times without computing it again. */
  finishSql?(dialect: Dialect, parsed: Sql, text: Sql, spelling: ValueSpelling): Sql;
  /** Holds a value from a user's own SQL to the rules for one from a file. */
  normaliseSql?(dialect: Dialect, value: Sql): Sql;
  /** The JSON of a value on the command line; undefined where it is not of the type. Absent beside `quoted`. */
  fromArgument?(text: string): unknown;
}

/** Its values in expressions and defaults. None of these is given null. */
export interface Constants {
  /** Of a `default` in the definitions; undefined where that is not of the type. Absent beside `quoted`. */
  fromDefault?(given: unknown): Constant | undefined;
  /** For a type whose constants are written as text in quotes. `examples` completes "Write it as ...". */
  quoted?: { parse(text: string): Constant | undefined; examples: string };
  sql(dialect: Dialect, constant: Constant): Sql;
  /** Absent where the constant is the value. */
  toValue?(constant: Constant): Value;
}

/** One value of a sample file. */
export interface SampleValue {
  text: string;
  /** Whether it is a number in any spelling, clean or not. */
  isNumber: boolean;
  /** The same for a time. */
  isTime: boolean;
}

/** One field of the sample files. */
export interface SampleField {
  /** The words of its name, in lower case. */
  words: readonly string[];
  /** How many of its values count for a type. */
  count(type: string): number;
  /** Whether so many values are all that it has, but for a few odd ones. */
  isNearlyAll(count: number): boolean;
}

/** How `init` chooses a type. Both questions go to the types from the last of the list to the first, until a yes. */
export interface Recognition {
  countsValue(value: SampleValue): boolean;
  fitsField(field: SampleField): boolean;
}
