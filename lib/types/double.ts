import { parseRow } from '../json-rows';
import type { ColumnType, SampleField } from './column-type';
import type { Dialect, Sql } from './dialect';
import { holdsQuantities, WHOLE_NUMBER } from './int';
import { asDouble, double, finite, named, when } from './sql';
import { looksLikeCode } from './string';

export const DOUBLE = '^[+-]?(\\d+(\\.\\d*)?|\\.\\d+)([eE][+-]?\\d+)?$';

const IS_DOUBLE = new RegExp(DOUBLE);
const AMOUNT_WORDS = /^(amount|amt|price|total|cost|value|score|rate)$/;

function parse(text: string): number | undefined {
  if (!IS_DOUBLE.test(text)) return undefined;
  const number = Number(text);
  return Number.isFinite(number) ? number + 0 : undefined;
}

const textSql = (dialect: Dialect, number: Sql): Sql => dialect.doubleText(`(${number} + ${double(0)})`);

function textOf(number: number): string | null {
  if (!Number.isFinite(number)) return null;
  const size = Math.abs(number);
  if (size === 0 || (size >= 1e-4 && size < 1e16)) return String(number);
  return number.toExponential().replace(/e-(\d)$/, 'e-0$1');
}

/** An amount is a double even where the sample has only whole ones. */
function fitsField(field: SampleField): boolean {
  if (!holdsQuantities(field)) return false;
  return field.count('double') > 0 || field.words.some((word) => AMOUNT_WORDS.test(word));
}

export const doubleType: ColumnType = {
  sqlName: { duckdb: 'DOUBLE', spark: 'DOUBLE' },
  glueName: 'double',
  isNumeric: true,
  // A large double may have been written as a whole number, and so parsed as a bigint.
  fromJson: Number,
  parsing: {
    expected: 'a number',
    reader: () => parse,
    takesNumber: Number.isFinite,
    // The pattern comes first because the engines' casts take more: 1_000, 5d.
    sql: (dialect, text) => when(dialect.matches(text, DOUBLE), `TRY_CAST(${text} AS DOUBLE)`),
    finishSql: (_dialect, parsed) => finite(parsed),
    normaliseSql: (_dialect, value) => finite(value),
    fromArgument: (text) => (text !== '' && Number.isFinite(Number(text)) ? Number(text) : undefined),
  },
  constants: {
    fromDefault: (given) => (typeof given === 'number' ? given : undefined),
    sql: (_dialect, constant) => double(Number(constant)),
  },
  text: {
    sql: (dialect, value) =>
      named(dialect, value, '_number', (number) => when(`${finite(number)} IS NOT NULL`, textSql(dialect, number))),
    of: (value) => textOf(Number(value)),
  },
  featureStore: {
    type: 'Fractional',
    canIdentify: false,
    // Whether Feature Store takes NaN and the infinities is not documented, so they go as null.
    toText: (json) => (Number.isFinite(Number(json)) ? String(Number(json)) : undefined),
    fromText: parseRow,
    isSame: (a, b) => Number(a) === Number(b),
  },
  stats: { bins: 'fractional', trend: 'mean', asNumber: (_dialect, value) => asDouble(value) },
  recognition: {
    countsValue: ({ text, isNumber }) => isNumber && !looksLikeCode(text) && !WHOLE_NUMBER.test(text),
    fitsField,
  },
  docs: {
    holds: 'A finite floating-point number of 64 bits',
    clean: '`42`, `1.5`, `.5`, `1e3`',
    tidied: "`1,5`, `1,234.50`, `1.234,50`, `1 234`, `1'234`, `$5`, `5 EUR`, `(5)`, `5-`",
  },
};
