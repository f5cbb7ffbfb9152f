import { addInts, fittedWide, type Int, intOperation, subtractInts } from '../../types/arithmetic';
import { argumentAt, nullIfAnyNull, type Operation, sqlCall, sqlInfix } from '../operation';
import type { CallNode } from '../tree';

const multiplyInts = intOperation(
  (a, b) => a * b,
  (a, b) => a * b,
);

const remainderOfInts = intOperation(
  (a, b) => a % b,
  (a, b) => a % b,
);

export const negateInt = (int: Int): Int => fittedWide(subtractInts(0, int));

/** What every operation shares that gives an int for ints and a double for doubles. */
export function arithmetic(
  onDoubles: (a: number, b: number) => number | null,
  onInts: (a: Int, b: Int) => Int | null,
): Pick<Operation, 'result' | 'isArithmetic' | 'evaluator'> {
  return {
    result: 'same',
    isArithmetic: true,
    evaluator: (args, { type }) => nullIfAnyNull(type === 'int' ? onInts : onDoubles)(args),
  };
}

/** The least int overflows the division behind `% -1`. */
function mayDivideByMinusOne({ args }: CallNode): boolean {
  const divisor = argumentAt(args, 1);
  return divisor.kind !== 'constant' || divisor.value === '-1';
}

export const ARITHMETIC = {
  '+': {
    parameters: ['number', 'number'],
    sql: sqlInfix('+'),
    ...arithmetic(
      (a, b) => a + b,
      (a, b) => fittedWide(addInts(a, b)),
    ),
    docs: { forms: ['a + b'], gives: 'The sum.' },
  },
  '-': {
    parameters: ['number', 'number'],
    sql: sqlInfix('-'),
    ...arithmetic(
      (a, b) => a - b,
      (a, b) => fittedWide(subtractInts(a, b)),
    ),
    docs: { forms: ['a - b'], gives: 'The difference.' },
  },
  '*': {
    parameters: ['number', 'number'],
    sql: sqlInfix('*'),
    ...arithmetic(
      (a, b) => a * b,
      (a, b) => fittedWide(multiplyInts(a, b)),
    ),
    docs: { forms: ['a * b'], gives: 'The product.' },
  },
  '/': {
    parameters: ['double', 'double'],
    result: 'double',
    sql: (args, dialect) => dialect.divide(argumentAt(args, 0), argumentAt(args, 1)),
    evaluator: nullIfAnyNull((a: number, b: number) => (b === 0 ? null : a / b)),
    docs: { forms: ['a / b'], gives: 'The quotient as a double, also of ints. It is null where `b` is zero.' },
  },
  '%': {
    parameters: ['number', 'number'],
    // DuckDB's session sets ieee_floating_point_ops to false, under which dividing by zero gives null.
    sql: { duckdb: sqlInfix('%'), spark: sqlCall('try_mod') },
    mayOverflow: mayDivideByMinusOne,
    ...arithmetic(
      (a, b) => (b === 0 ? null : a % b),
      (a, b) => (b === 0 ? null : fittedWide(remainderOfInts(a, b))),
    ),
    docs: { forms: ['a % b'], gives: 'The remainder, with the sign of `a`. It is null where `b` is zero.' },
  },
  negate: {
    parameters: ['number'],
    sql: ([number]) => `(- ${number})`,
    ...arithmetic((number) => -number, negateInt),
    docs: { forms: ['-a'], gives: 'The number with the opposite sign.' },
  },
} satisfies Record<string, Operation>;
