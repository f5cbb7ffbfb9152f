// `cast(x AS type)`. The engines' own casts round, parse and fail in different ways, so each is spelled out here.
import { fitted, type Int } from '../types/arithmetic';
import { COLUMN_TYPES, SCALAR_TYPES, type ScalarType } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';
import { DAY_MS } from '../types/duration';
import { asDouble, bigint, double, floorDivide, named, when } from '../types/sql';
import type { Value } from '../types/value';
import { argumentAt, nullIfAnyNull, type Operation } from './operation';
import { type Expression, isNull } from './tree';

interface ValueCast {
  sql(dialect: Dialect, value: Sql): Sql;
  of(value: never): Value;
}

/** By the type that it is from. */
type ValueCasts = Partial<Record<ScalarType, ValueCast>>;

const UNCHANGED: ValueCast = { sql: (_dialect, value) => value, of: (value) => value };

/** Text is read as it is in a file. */
function fromText(type: ScalarType): ValueCast {
  const { reader, sql, finishSql } = COLUMN_TYPES[type].parsing;
  const spelling = { timezone: 'UTC' };
  const read = reader(spelling);
  return {
    sql: (dialect, given) =>
      named(dialect, `trim(BOTH ' ' FROM ${given})`, '_text', (text) =>
        named(dialect, sql(dialect, text, spelling), '_parsed', (parsed) =>
          finishSql ? finishSql(dialect, parsed, text, spelling) : parsed,
        ),
      ),
    of: (text: string) => read(text.replace(/^ +|(?<! ) +$/g, '')) ?? null,
  };
}

const INT_LIMIT = 2 ** 63;

const DOUBLE_TO_INT: ValueCast = {
  sql: (dialect, value) =>
    named(dialect, value, '_number', (number) =>
      when(
        `${number} >= ${double(-INT_LIMIT)} AND ${number} < ${double(INT_LIMIT)}`,
        bigint(`CASE WHEN ${number} < 0 THEN ceil(${number}) ELSE floor(${number}) END`),
      ),
    ),
  of: (number: number) => (number >= -INT_LIMIT && number < INT_LIMIT ? fitted(BigInt(Math.trunc(number))) : null),
};

const toMidnight = ({ sql, of }: ValueCast): ValueCast => ({
  sql: (dialect, value) =>
    named(dialect, dialect.epochMillis(sql(dialect, value)), '_ms', (ms) =>
      dialect.fromMillis(`${floorDivide(dialect, ms, DAY_MS)} * ${DAY_MS}`),
    ),
  of(value) {
    const ms = of(value);
    return ms === null ? null : Math.floor(Number(ms) / DAY_MS) * DAY_MS;
  },
});

function castTo(name: string, result: ScalarType, gives: string, casts: ValueCasts): Operation {
  const castOf = (args: readonly Expression[]): ValueCast | undefined => casts[argumentAt(args, 0).type as ScalarType];
  return {
    parameters: ['same'],
    result,
    problemWith(args) {
      const value = argumentAt(args, 0);
      if (isNull(value) || castOf(args)) return undefined;
      return `cast makes ${name} from ${Object.keys(casts).join(', ')}, and not from ${value.type}.`;
    },
    sql: (args, dialect, call) =>
      castOf(call.args)?.sql(dialect, argumentAt(args, 0)) ?? `CAST(NULL AS ${dialect.type(result)})`,
    evaluator: (args, call) => nullIfAnyNull((castOf(call.args) ?? UNCHANGED).of)(args),
    docs: { forms: [`cast(x as ${name})`], gives },
  };
}

export const CASTS = {
  cast_string: castTo(
    'string',
    'string',
    'Any value as text: `2.5`, `3`, `1e+16`, `true`, `2025-10-01T12:00:00.000Z`.',
    Object.fromEntries(SCALAR_TYPES.map((type) => [type, COLUMN_TYPES[type].text])),
  ),
  cast_int: castTo('int', 'int', 'A double without its fraction, 1 or 0 for a boolean, or the int in a text.', {
    string: fromText('int'),
    int: UNCHANGED,
    double: DOUBLE_TO_INT,
    boolean: { sql: (_dialect, value) => bigint(value), of: Number },
  }),
  cast_double: castTo('double', 'double', 'An int, a boolean or the number in a text.', {
    string: fromText('double'),
    int: { sql: (_dialect, value) => asDouble(value), of: Number },
    double: UNCHANGED,
    boolean: { sql: (_dialect, value) => asDouble(value), of: Number },
  }),
  cast_boolean: castTo('boolean', 'boolean', 'Whether an int is other than 0, or the boolean in a text.', {
    string: fromText('boolean'),
    int: { sql: (_dialect, value) => `(${value} != 0)`, of: (int: Int) => int !== 0 },
    boolean: UNCHANGED,
  }),
  cast_timestamp: castTo('timestamp', 'timestamp', 'The time in a text.', {
    string: fromText('timestamp'),
    timestamp: UNCHANGED,
  }),
  cast_date: castTo('date', 'timestamp', 'The start of the UTC day of a time, or of the time in a text.', {
    string: toMidnight(fromText('timestamp')),
    timestamp: toMidnight(UNCHANGED),
  }),
} satisfies Record<string, Operation>;

/** By each name that SQL has for the type. */
export const CAST_NAMES: Record<string, keyof typeof CASTS> = {
  string: 'cast_string',
  varchar: 'cast_string',
  text: 'cast_string',
  int: 'cast_int',
  integer: 'cast_int',
  bigint: 'cast_int',
  double: 'cast_double',
  'double precision': 'cast_double',
  float: 'cast_double',
  boolean: 'cast_boolean',
  bool: 'cast_boolean',
  timestamp: 'cast_timestamp',
  date: 'cast_date',
};
