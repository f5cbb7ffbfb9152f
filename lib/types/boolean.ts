import { parseRow } from '../json-rows';
import type { ColumnType } from './column-type';
import type { Dialect, Sql } from './dialect';
import { asDouble, isOneOf } from './sql';
import { PLAIN_TEXT } from './string';

export const TRUE_WORDS = ['true', 't', 'yes', 'y', '1'];
export const FALSE_WORDS = ['false', 'f', 'no', 'n', '0'];

function parse(text: string): boolean | undefined {
  const word = text.toLowerCase();
  if (TRUE_WORDS.includes(word)) return true;
  return FALSE_WORDS.includes(word) ? false : undefined;
}

const parseSql = (dialect: Dialect, text: Sql): Sql =>
  `CASE WHEN ${isOneOf(dialect, text, TRUE_WORDS)} THEN TRUE
        WHEN ${isOneOf(dialect, text, FALSE_WORDS)} THEN FALSE END`;

const inCode = (words: string[]): string => words.map((word) => `\`${word}\``).join(' ');

export const booleanType: ColumnType = {
  sqlName: { duckdb: 'BOOLEAN', spark: 'BOOLEAN' },
  glueName: 'boolean',
  isNumeric: false,
  parsing: {
    expected: 'true or false',
    reader: () => parse,
    sql: parseSql,
    fromArgument: (text) => (/^(true|false)$/i.test(text) ? parse(text) : undefined),
  },
  constants: {
    fromDefault: (given) => (typeof given === 'boolean' ? given : undefined),
    sql: (_dialect, constant) => (constant ? 'TRUE' : 'FALSE'),
  },
  text: PLAIN_TEXT,
  featureStore: { type: 'String', canIdentify: false, toText: String, fromText: parseRow },
  stats: { bins: 'values', trend: 'mean', asNumber: (_dialect, value) => asDouble(`CAST(${value} AS INT)`) },
  recognition: {
    countsValue: ({ text }) => /^(true|false|yes|no)$/i.test(text),
    fitsField: ({ count, isNearlyAll }) => isNearlyAll(count('boolean')),
  },
  docs: {
    holds: 'True or false',
    clean: `${inCode(TRUE_WORDS)}, and ${inCode(FALSE_WORDS)}`,
    tidied: '`on`, `off`, `1.0`, `0.0`',
  },
};
