/** A piece of SQL in which everything from a user is already quoted. */
export type Sql = string;

export type EngineName = 'duckdb' | 'spark';

/**
 * `lowest` and `highest` give a list of so many values, from that end inward, and `frequent` one of the commonest. A
 * `histogram` is a list of each value, in `v`, and its count, in `n`.
 */
export type MeasureKind =
  | 'count'
  | 'sum'
  | 'min'
  | 'max'
  | 'distinct'
  | 'variance'
  | 'quantile'
  | 'lowest'
  | 'highest'
  | 'frequent'
  | 'histogram';

/** `frames` is the engine's own sliding frame. On any engine the others take linear time, or a logarithm more. */
export type WindowForm = 'frames' | 'blocks' | 'sweep' | 'spans';

/** What differs between engines, but for the names of types and the SQL of functions, which their definitions hold. */
export interface Dialect {
  /** Chooses among texts that are given for each engine: a user's own SQL, a type's name, a function's SQL. */
  engine: EngineName;
  name(identifier: string): Sql;
  text(value: string): Sql;
  type(type: string): Sql;

  /** How the engine best computes a measure. */
  formOf(measure: { kind: MeasureKind }): WindowForm;
  hasAsOfJoin: boolean;
  /** Whether to find the few keys that repeat and rank just their rows. Not where each join shuffles all rows. */
  countsBeforeRanking: boolean;
  /** What stands for an id while its rows are looked for. Different ids may share that. */
  idKeys(id: Sql[]): Sql[];

  // These give null where the operation is undefined.
  divide(a: Sql, b: Sql): Sql;
  sqrt(x: Sql): Sql;
  /** Of integers, rounding toward zero. */
  quotient(a: Sql, b: Sql): Sql;

  epochMillis(timestamp: Sql): Sql;
  epochMicros(timestamp: Sql): Sql;
  fromMillis(millis: Sql): Sql;
  /** The date so many days after 1 January 1970. */
  fromDays(days: Sql): Sql;
  /** The engine's own strptime, where it has one. It may give null for a time, and a time for what is none. */
  strptime?(text: Sql, format: string): Sql;
  /** A wall-clock time in a zone, as UTC. Of a repeated hour it takes the first; a skipped hour moves forward. */
  localToUtc(timestamp: Sql, zone: string): Sql;
  utcToLocal(timestamp: Sql, zone: string): Sql;
  /** A day that the month lacks becomes its last. */
  addMonths(timestamp: Sql, months: number): Sql;
  /** As in `2025-10-01T12:00:00.000Z`. */
  isoText(timestamp: Sql): Sql;
  /** The fewest digits that tell a finite double from all others. From 0.0001 to under 1e+16 it has no exponent. */
  doubleText(double: Sql): Sql;

  /** Whether the pattern occurs in the text. */
  matches(text: Sql, pattern: string): Sql;
  /** An expression over the groups of a pattern that the text matches. One that took no part is empty. */
  withGroups(text: Sql, pattern: string, count: number, body: (group: (index: number) => Sql) => Sql): Sql;
  trim(text: Sql, characters: string): Sql;

  struct(fields: Record<string, Sql>): Sql;
  list(items: Sql[]): Sql;
  listLength(list: Sql): Sql;
  /** Counting from 0. */
  item(list: Sql, index: number): Sql;
  /** The list of what `body` gives for each item, which it knows by `name`. */
  mapItems(list: Sql, name: Sql, body: Sql): Sql;
  /** One field of each struct of a list. */
  pluck(list: Sql, field: string): Sql;
  /** Scatters rows. Different values often share one, so it must never stand for them. */
  hash(values: Sql[]): Sql;
  fromHex(digits: Sql): Sql;
  /** The aggregate that gives a list of exact quantiles, interpolated. */
  quantiles(value: Sql, shares: readonly number[]): Sql;
  /** The aggregate that gathers values into a list. */
  collect(value: Sql): Sql;
  firstItems(list: Sql, count: Sql): Sql;
  /** The last `count` items of a list, last first. */
  lastItems(list: Sql, count: Sql): Sql;
  /** A map of texts to ints. */
  map(entries: [key: Sql, value: Sql][]): Sql;
  /** Fails the query with this message. */
  fail(message: Sql): Sql;
  /** In a select list, gives a row for each number from `first` to `last`. */
  series(first: Sql, last: Sql, step: number): Sql;
  /** The aggregate that sums up rows as text: blind to their order, and different after any change of a value. */
  digest(columns: Sql[], condition: Sql): Sql;
}
