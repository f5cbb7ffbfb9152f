import { compare } from '../../types/arithmetic';
import type { Value } from '../../types/value';
import { argumentAt, nullIfAnyNull, type Operation, sqlInfix } from '../operation';
import { allOf, anyOf } from './logic';

export const isEqual = nullIfAnyNull((a: Value, b: Value) => compare(a, b) === 0);
const isAtMost = nullIfAnyNull((a: Value, b: Value) => compare(a, b) <= 0);
const isAtLeast = nullIfAnyNull((a: Value, b: Value) => compare(a, b) >= 0);

const comparison = (operator: string, evaluator: Operation['evaluator'], docs: Operation['docs']): Operation => ({
  parameters: ['same', 'same'],
  result: 'boolean',
  sql: sqlInfix(operator),
  evaluator,
  docs,
});

export const COMPARISONS = {
  '=': comparison('=', isEqual, { forms: ['a = b'], gives: 'Whether they are equal.' }),
  '!=': comparison(
    '!=',
    nullIfAnyNull((a: Value, b: Value) => compare(a, b) !== 0),
    { forms: ['a != b', 'a <> b'], gives: 'Whether they differ.' },
  ),
  '<': comparison(
    '<',
    nullIfAnyNull((a: Value, b: Value) => compare(a, b) < 0),
    { forms: ['a < b'], gives: 'Whether `a` is less. Text goes by its UTF-8 bytes.' },
  ),
  '<=': comparison('<=', isAtMost, { forms: ['a <= b'], gives: 'Whether `a` is less or equal.' }),
  '>': comparison(
    '>',
    nullIfAnyNull((a: Value, b: Value) => compare(a, b) > 0),
    { forms: ['a > b'], gives: 'Whether `a` is greater.' },
  ),
  '>=': comparison('>=', isAtLeast, { forms: ['a >= b'], gives: 'Whether `a` is greater or equal.' }),
  in: {
    parameters: ['same', 'same'],
    variadic: true,
    result: 'boolean',
    sql: ([subject, ...choices]) => `(${subject} IN (${choices.join(', ')}))`,
    evaluator: (args) => anyOf(args.slice(1).map((choice) => isEqual([argumentAt(args, 0), choice]))),
    docs: { forms: ['a in (b, c)'], gives: 'The same as `a = b or a = c`.' },
  },
  between: {
    parameters: ['same', 'same', 'same'],
    result: 'boolean',
    repeatsSubject: true,
    sql: ([subject, low, high]) => `(${subject} BETWEEN ${low} AND ${high})`,
    evaluator: (args) => {
      const subject = argumentAt(args, 0);
      return allOf([isAtLeast([subject, argumentAt(args, 1)]), isAtMost([subject, argumentAt(args, 2)])]);
    },
    docs: { forms: ['a between b and c'], gives: 'The same as `a >= b and a <= c`.' },
  },
  is_null: {
    parameters: ['same'],
    result: 'boolean',
    sql: ([value]) => `(${value} IS NULL)`,
    evaluator: (args) => {
      const subject = argumentAt(args, 0);
      return (row) => subject(row) === null;
    },
    docs: { forms: ['a is null'], gives: 'Whether `a` is null.' },
  },
} satisfies Record<string, Operation>;
