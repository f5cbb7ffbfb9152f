import type { Sql } from '../../types/dialect';
import type { Value } from '../../types/value';
import { type Evaluator, nullIfAnyNull, type Operation, sqlInfix } from '../operation';

/** Ends at the first argument that gives `decisive`. Without one, any null makes the result null. */
function decidedBy(decisive: boolean, args: readonly Evaluator[]): Evaluator {
  return (row) => {
    let result: Value = !decisive;
    for (const arg of args) {
      const value = arg(row);
      if (value === decisive) return decisive;
      if (value === null) result = null;
    }
    return result;
  };
}

export const allOf = (args: readonly Evaluator[]): Evaluator => decidedBy(false, args);
export const anyOf = (args: readonly Evaluator[]): Evaluator => decidedBy(true, args);

function caseSql(args: Sql[]): Sql {
  const branches: Sql[] = [];
  for (let at = 0; at < args.length - 1; at += 2) branches.push(`WHEN ${args[at]} THEN ${args[at + 1]}`);
  return `CASE ${[...branches, `ELSE ${args.at(-1)}`].join(' ')} END`;
}

function caseEvaluator(args: Evaluator[]): Evaluator {
  const last = args.length - 1;
  return (row) => {
    let at = 0;
    while (at < last && args[at]?.(row) !== true) at += 2;
    return args[Math.min(at + 1, last)]?.(row) ?? null;
  };
}

export const LOGIC = {
  and: {
    parameters: ['boolean', 'boolean'],
    variadic: true,
    result: 'boolean',
    sql: sqlInfix('AND'),
    evaluator: allOf,
    docs: { forms: ['a and b'], gives: 'False if either is false; otherwise null if either is null.' },
  },
  or: {
    parameters: ['boolean', 'boolean'],
    variadic: true,
    result: 'boolean',
    sql: sqlInfix('OR'),
    evaluator: anyOf,
    docs: { forms: ['a or b'], gives: 'True if either is true; otherwise null if either is null.' },
  },
  not: {
    parameters: ['boolean'],
    result: 'boolean',
    sql: ([value]) => `(NOT ${value})`,
    evaluator: nullIfAnyNull((value: boolean) => !value),
    docs: { forms: ['not a'], gives: 'The opposite.' },
  },
  /** Its arguments alternate condition and value, and end with the `else` value. */
  case: {
    parameters: ['same'],
    variadic: true,
    parameterAt: (index, count) => (index % 2 === 0 && index < count - 1 ? 'boolean' : 'same'),
    result: 'same',
    sql: caseSql,
    evaluator: caseEvaluator,
    docs: {
      forms: ['case when a then x else y end', 'case a when b then x end'],
      gives: 'The value of the first branch that holds. With none, and no `else`, it is null.',
    },
  },
} satisfies Record<string, Operation>;
