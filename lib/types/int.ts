import { parseRow } from '../json-rows';
import { fitted, type Int, narrowed } from './arithmetic';
import type { ColumnType, SampleField } from './column-type';
import type { Dialect, Sql } from './dialect';
import { asDouble, bigint } from './sql';
import { looksLikeCode, PLAIN_TEXT } from './string';

export const WHOLE_NUMBER = /^[+-]?\d+$/;

const CODE_WORDS = /^(id|uuid|guid|key|code|zip|postcode|phone|number|no|ref|reference|sku)$/;

function parse(text: string): Int | undefined {
  const [, sign, digits] = /^([+-]?)0*(\d{1,19})(?:\.0*)?$/.exec(text) ?? [];
  return digits === undefined ? undefined : narrowed(BigInt(sign + digits));
}

/** The patterns come first because the engines' casts take more: 1.5, 0x1f, 1_000. */
function parseSql(dialect: Dialect, text: Sql): Sql {
  const beforeZeros = `regexp_extract(${text}, ${dialect.text('^([+-]?\\d+)\\.0*$')}, 1)`;
  return `CASE WHEN ${dialect.matches(text, WHOLE_NUMBER.source)} THEN TRY_CAST(${text} AS BIGINT)
        ELSE TRY_CAST(${beforeZeros} AS BIGINT) END`;
}

/** Whether a field holds numbers to compute with. Whole numbers under a name such as `zip` are codes. */
export function holdsQuantities({ words, count, isNearlyAll }: SampleField): boolean {
  if (count('string') > 0 || !isNearlyAll(count('int') + count('double'))) return false;
  return count('double') > 0 || !CODE_WORDS.test(words.at(-1) ?? '');
}

export const intType: ColumnType = {
  sqlName: { duckdb: 'BIGINT', spark: 'BIGINT' },
  glueName: 'bigint',
  isNumeric: true,
  parsing: {
    expected: 'a whole number',
    reader: () => parse,
    takesNumber: Number.isSafeInteger,
    sql: parseSql,
    fromArgument: (text) => (WHOLE_NUMBER.test(text) ? BigInt(text) : undefined),
  },
  constants: {
    fromDefault: (given) => (Number.isSafeInteger(given) ? String(given) : undefined),
    sql: (_dialect, digits) => bigint(`'${digits}'`),
    toValue: (digits) => fitted(BigInt(String(digits))),
  },
  text: PLAIN_TEXT,
  featureStore: { type: 'Integral', canIdentify: true, toText: String, fromText: parseRow },
  stats: { bins: 'whole', trend: 'mean', asNumber: (_dialect, value) => asDouble(value) },
  recognition: {
    countsValue: ({ text, isNumber }) => isNumber && !looksLikeCode(text),
    fitsField: holdsQuantities,
  },
  docs: { holds: 'A whole number of 64 bits', clean: '`42`, `+42`, `42.0`', tidied: 'As for `double`' },
};
