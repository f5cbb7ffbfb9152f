// Expressions as functions of a row.
import { fitted } from '../types/arithmetic';
import { withExactComparisons } from './exact-comparisons';
import { constantValue } from './literals';
import type { Evaluator } from './operation';
import { computationOf, isIntArithmetic } from './operations';
import type { Expression } from './tree';

export type { Evaluator };

/** Leaves the result of int arithmetic as wide as it comes. */
function compileWide(node: Expression, names: readonly string[]): Evaluator {
  if (node.kind === 'column') {
    const index = names.indexOf(node.name);
    return (row) => row[index] ?? null;
  }
  if (node.kind === 'constant') {
    const value = constantValue(node);
    return () => value;
  }
  const computation = computationOf(node);
  const compileArgument = isIntArithmetic(node) || computation.takesWideInts ? compileWide : compileFitted;
  const args = node.args.map((arg) => compileArgument(arg, names));
  return computation.evaluator(args, node);
}

function compileFitted(node: Expression, names: readonly string[]): Evaluator {
  const evaluate = compileWide(node, names);
  if (!isIntArithmetic(node)) return evaluate;
  return (row) => {
    const value = evaluate(row);
    return typeof value === 'bigint' ? fitted(value) : value;
  };
}

/** `names` is the row's columns. The function throws `Overflow` where an int outgrows 64 bits. */
export const compileExpression = (expression: Expression, names: readonly string[]): Evaluator =>
  compileFitted(withExactComparisons(expression), names);
