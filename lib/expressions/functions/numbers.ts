import type { Dialect, Sql } from '../../types/dialect';
import { asDouble, double, finite, named } from '../../types/sql';
import { argumentAt, nullIfAnyNull, type Operation, sqlCall } from '../operation';
import { arithmetic, negateInt } from '../operators/arithmetic';
import type { CallNode, Expression } from '../tree';

const MOST_ROUND_DIGITS = 15;

function problemWithDigits([, digits]: readonly Expression[]): string | undefined {
  if (!digits) return undefined;
  const isWritten = digits.kind === 'constant' && digits.value !== null;
  if (isWritten && Math.abs(Number(digits.value)) <= MOST_ROUND_DIGITS) return undefined;
  return `round needs a whole number of digits from -${MOST_ROUND_DIGITS} to ${MOST_ROUND_DIGITS}.`;
}

/** Scales and rounds to a whole number. The engines' own round(x, digits) disagree on values such as 1.005. */
function roundSql([value]: Sql[], _dialect: Dialect, call: CallNode): Sql {
  const written = call.args[1];
  const digits = written?.kind === 'constant' ? Number(written.value) : 0;
  const scale = double(10 ** Math.abs(digits));
  return digits >= 0 ? `(round(${value} * ${scale}) / ${scale})` : `(round(${value} / ${scale}) * ${scale})`;
}

const halfAwayFromZero = (value: number): number => Math.sign(value) * Math.round(Math.abs(value));

function round(value: number, digits = 0): number {
  const scale = 10 ** Math.abs(digits);
  return digits >= 0 ? halfAwayFromZero(value * scale) / scale : halfAwayFromZero(value / scale) * scale;
}

/** From here on every double is whole. Spark's own floor and ceil give an int, which larger ones do not fit. */
const ALL_WHOLE = 2 ** 52;

const toWhole = (name: 'floor' | 'ceil', gives: string): Operation => ({
  parameters: ['number'],
  result: 'same',
  sql(args, dialect, { type }) {
    if (type === 'int') return argumentAt(args, 0);
    return named(dialect, argumentAt(args, 0), '_number', (number) => {
      const whole = asDouble(`${name}(${number})`);
      return `CASE WHEN abs(${number}) < ${double(ALL_WHOLE)} THEN ${whole} ELSE ${number} END`;
    });
  },
  evaluator: (args, { type }) => (type === 'int' ? argumentAt(args, 0) : nullIfAnyNull(Math[name])(args)),
  docs: { forms: [`${name}(x)`], gives },
});

/** A function of doubles that gives null in place of NaN and the infinities. */
const finiteFunction = (
  name: string,
  compute: (...numbers: number[]) => number,
): Pick<Operation, 'result' | 'sql' | 'evaluator'> => ({
  result: 'double',
  sql: (args, dialect) => named(dialect, `${name}(${args.join(', ')})`, '_number', finite),
  evaluator: nullIfAnyNull((...numbers: number[]) => {
    const result = compute(...numbers);
    return Number.isFinite(result) ? result + 0 : null;
  }),
});

export const NUMBER_FUNCTIONS = {
  abs: {
    parameters: ['number'],
    sql: sqlCall('abs'),
    ...arithmetic(Math.abs, (int) => (int < 0 ? negateInt(int) : int)),
    docs: { forms: ['abs(x)'], gives: 'The number without its sign.' },
  },
  round: {
    parameters: ['double', 'int'],
    optional: 1,
    result: 'double',
    problemWith: problemWithDigits,
    sql: roundSql,
    evaluator: nullIfAnyNull(round),
    docs: {
      forms: ['round(x)', 'round(x, 2)'],
      gives: `A double, rounded to -${MOST_ROUND_DIGITS} to ${MOST_ROUND_DIGITS} digits. Halves go away from zero.`,
    },
  },
  floor: toWhole('floor', 'The greatest whole number that is not above `x`, in the type of `x`.'),
  ceil: toWhole('ceil', 'The least whole number that is not below `x`, in the type of `x`.'),
  exp: {
    parameters: ['double'],
    ...finiteFunction('exp', Math.exp),
    docs: { forms: ['exp(x)'], gives: 'e to the power of `x`.' },
  },
  power: {
    parameters: ['double', 'double'],
    ...finiteFunction('power', Math.pow),
    docs: { forms: ['power(x, y)'], gives: '`x` to the power of `y`, as a double. It is null where there is none.' },
  },
  ln: {
    parameters: ['double'],
    result: 'double',
    sql: { duckdb: ([number]) => `try(ln(${number}))`, spark: sqlCall('ln') },
    evaluator: nullIfAnyNull((number: number) => (number > 0 ? Math.log(number) : null)),
    docs: { forms: ['ln(x)'], gives: 'The natural logarithm. It is null for zero or less.' },
  },
  sqrt: {
    parameters: ['double'],
    result: 'double',
    sql: (args, dialect) => dialect.sqrt(argumentAt(args, 0)),
    evaluator: nullIfAnyNull((number: number) => (number < 0 ? null : Math.sqrt(number))),
    docs: { forms: ['sqrt(x)'], gives: 'The square root. It is null for a negative number.' },
  },
} satisfies Record<string, Operation>;
