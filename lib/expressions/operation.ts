// What the entry of a function or an operator has to say.
import { present } from '../errors';
import type { ScalarType } from '../types/columns';
import type { Dialect, EngineName, Sql } from '../types/dialect';
import type { Value } from '../types/value';
import type { CallNode, Expression } from './tree';

/** `same` arguments share one type; `number` arguments share int or double. */
export type Parameter = ScalarType | 'same' | 'number';

export type Evaluator = (row: readonly Value[]) => Value;

type Renderer = (args: Sql[], dialect: Dialect, call: CallNode) => Sql;

/** How a call is computed. Its arguments have been checked, and have the types of its parameters. */
export interface Computation {
  /** One for all engines, or one for each. */
  sql: Renderer | Record<EngineName, Renderer>;
  /** For the stream. It is called once for each call in a definition, and its result for each row. */
  evaluator(args: Evaluator[], call: CallNode): Evaluator;
  /** Whether, on ints, it takes and gives 38 digits. Where such a result goes elsewhere, it has to fit 64 bits. */
  isArithmetic?: boolean;
  /** Whether it takes 38 digits, though it gives no int. */
  takesWideInts?: boolean;
  /** Whether an engine can overflow on the way, though the arguments and the result fit 64 bits. */
  mayOverflow?(call: CallNode): boolean;
}

export interface Operation extends Computation {
  parameters: Parameter[];
  /** How many of the last parameters may be left out. */
  optional?: number;
  /** Whether the last parameter repeats. */
  variadic?: boolean;
  /** Where the parameters follow another pattern than that. */
  parameterAt?(index: number, count: number): Parameter;
  /** `same` is the type that the `same` or `number` arguments share. */
  result: ScalarType | 'same';
  /** The message that refuses arguments of the right types, such as one that has to be a constant. */
  problemWith?(args: readonly Expression[]): string | undefined;
  /** Whether engines write its first argument out twice, so that nesting it doubles the work at each level. */
  repeatsSubject?: boolean;
  /** Its row in docs/definitions.md. */
  docs: { forms: string[]; gives: string };
}

/** The SQL that calls an engine's function with the same arguments. */
export const sqlCall =
  (name: string): Renderer =>
  (args) =>
    `${name}(${args.join(', ')})`;

export const sqlInfix =
  (operator: string): Renderer =>
  (args) =>
    `(${args.join(` ${operator} `)})`;

/** Makes the evaluator that gives null where any argument is null, and else what `compute` gives. */
export function nullIfAnyNull(compute: (...values: never[]) => Value): (args: Evaluator[]) => Evaluator {
  const apply = compute as (...values: Value[]) => Value;
  return (args) => {
    const [first, second] = args;
    // One and two arguments, which nearly all calls have, need no list for each row.
    if (first && args.length === 1) {
      return (row) => {
        const value = first(row);
        return value === null ? null : apply(value);
      };
    }
    if (first && second && args.length === 2) {
      return (row) => {
        const left = first(row);
        const right = second(row);
        return left === null || right === null ? null : apply(left, right);
      };
    }
    return (row) => {
      const values = args.map((arg) => arg(row));
      return values.includes(null) ? null : apply(...values);
    };
  };
}

/** An argument that the checker has made sure of. */
export const argumentAt = <T>(args: readonly T[], index: number): T => present(args[index], 'an argument');
