import type { Sql } from '../../types/dialect';
import { argumentAt, type Operation, sqlCall } from '../operation';
import { isEqual } from '../operators/comparisons';

/** Of one argument it is that argument: not every engine's function takes only one. */
export const sqlChoice =
  (name: string) =>
  (args: Sql[]): Sql =>
    args.length === 1 ? argumentAt(args, 0) : `${name}(${args.join(', ')})`;

export const NULL_FUNCTIONS = {
  coalesce: {
    parameters: ['same'],
    variadic: true,
    result: 'same',
    sql: sqlChoice('coalesce'),
    evaluator: (args) => (row) => {
      for (const arg of args) {
        const value = arg(row);
        if (value !== null) return value;
      }
      return null;
    },
    docs: { forms: ['coalesce(a, b, ...)'], gives: 'The first value that is not null.' },
  },
  nullif: {
    parameters: ['same', 'same'],
    result: 'same',
    repeatsSubject: true,
    sql: sqlCall('nullif'),
    evaluator: (args) => {
      const subject = argumentAt(args, 0);
      const isMatch = isEqual(args);
      return (row) => (isMatch(row) ? null : subject(row));
    },
    docs: { forms: ['nullif(a, b)'], gives: 'Null where the two are equal, and otherwise `a`.' },
  },
} satisfies Record<string, Operation>;
