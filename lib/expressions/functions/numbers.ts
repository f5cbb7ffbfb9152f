import type { Dialect, Sql } from '../../types/dialect';
import { double } from '../../types/sql';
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
