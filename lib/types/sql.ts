// The pieces of SQL that types, expressions and aggregations are all written with.
import type { Dialect, Sql } from './dialect';

export const bigint = (value: number | string): Sql => `CAST(${value} AS BIGINT)`;

export const asDouble = (value: Sql): Sql => `CAST(${value} AS DOUBLE)`;

/** An int with room for 38 digits, in which no sum of ints overflows, nor the product of two. */
export const widened = (int: Sql): Sql => `CAST(${int} AS DECIMAL(38, 0))`;

/** The aggregate that gives the mean of ints, rounded only after they are added. */
export const intMean = (dialect: Dialect, int: Sql): Sql =>
  dialect.divide(`CAST(sum(${widened(int)}) AS DOUBLE)`, `count(${int})`);

/** As a double, rounded only after the subtraction. */
export const intDifference = (a: Sql, b: Sql): Sql => `CAST(${widened(a)} - ${b} AS DOUBLE)`;

/** Cast from text, since a plain 0.1 is a decimal to both engines. */
export const double = (value: number): Sql => `CAST('${value}' AS DOUBLE)`;

/** Adding and taking away 1.5 × 2^(52 + n) rounds a double that is under 2^(51 + n) to a multiple of 2^n. */
export function roundTo(value: Sql, exponent: number): Sql {
  const shift = double(1.5 * 2 ** (52 + exponent));
  return `((${value} + ${shift}) - ${shift})`;
}

export const when = (condition: Sql, value: Sql): Sql => `CASE WHEN ${condition} THEN ${value} END`;

/** Blind to case. DuckDB makes a join of each long IN list, and each holds buffers for all of a source's columns. */
export const isOneOf = (dialect: Dialect, text: Sql, words: readonly string[]): Sql =>
  `array_contains(${dialect.list(words.map((word) => dialect.text(word)))}, lower(${text}))`;

/** Null for NaN and the infinities, which both engines sort above every number; and 0 for −0. */
export const finite = (value: Sql): Sql => when(`abs(${value}) < ${double(Infinity)}`, `${value} + ${double(0)}`);

/** Rounds down, also before 1970, where the engines' own division rounds up. */
export function floorDivide(dialect: Dialect, value: Sql, divisor: Sql | number): Sql {
  return dialect.quotient(`(${value} - CASE WHEN ${value} < 0 THEN ${divisor} - 1 ELSE 0 END)`, bigint(divisor));
}

const IS_NAME = /^("\w+"|`\w+`|\w+)$/;

/** An expression that uses a value several times. Written out at each use, nested ones would double at each level. */
export function named(dialect: Dialect, value: Sql, name: Sql, body: (value: Sql) => Sql): Sql {
  if (IS_NAME.test(value)) return body(value);
  return dialect.item(dialect.mapItems(dialect.list([value]), name, body(name)), 0);
}
