import { compare } from '../../types/arithmetic';
import type { Value } from '../../types/value';
import type { Operation } from '../operation';
import { sqlChoice } from './nulls';

/** `sign` is that of `compare` for a value that beats another. */
const extreme = (name: string, sign: number): Operation => ({
  parameters: ['same'],
  variadic: true,
  result: 'same',
  sql: sqlChoice(name),
  evaluator: (args) => (row) => {
    let best: Value = null;
    for (const arg of args) {
      const value = arg(row);
      if (value !== null && (best === null || compare(value, best) * sign > 0)) best = value;
    }
    return best;
  },
  docs: { forms: [`${name}(a, b, ...)`], gives: `The ${name} of the values that are not null.` },
});

export const EXTREME_FUNCTIONS = {
  least: extreme('least', -1),
  greatest: extreme('greatest', 1),
} satisfies Record<string, Operation>;
