import type { ValueType } from '../types/columns';
import type { OperationName } from './operations';

/** An int is its digits, to keep all 64 bits; a timestamp is epoch milliseconds. */
export type Constant = string | number | boolean | null;

/** On a double constant: the digits of the int that it was rounded from. As a symbol, it is in no fingerprint. */
export const WRITTEN_INT = Symbol('written int');

/**
 * A typed expression. Operators are calls too, and the arguments of a call are already of the types that it needs,
 * so no engine's own coercion rules come into play.
 */
export type Expression =
  | { kind: 'constant'; type: ValueType; value: Constant; [WRITTEN_INT]?: string }
  | { kind: 'column'; type: ValueType; name: string }
  | { kind: 'call'; type: ValueType; name: OperationName | 'to_double' | 'list'; args: Expression[] };

const ARITHMETIC: readonly string[] = ['+', '-', '*', '%', 'negate', 'abs'];

/** Such a call may give 38 digits to another, or to `to_double`. Anywhere else its result has to fit 64 bits. */
export const isIntArithmetic = (node: Expression): boolean =>
  node.kind === 'call' && node.type === 'int' && ARITHMETIC.includes(node.name);

export function referencedNames(expression: Expression): string[] {
  if (expression.kind === 'call') return expression.args.flatMap(referencedNames);
  return expression.kind === 'column' ? [expression.name] : [];
}

/** One spelling of an expression, the same however it was spaced. Fingerprints depend on it. */
export function formatExpression(expression: Expression): string {
  if (expression.kind === 'column') return expression.name;
  if (expression.kind === 'constant') {
    return expression.type === 'string' ? JSON.stringify(expression.value) : String(expression.value);
  }
  const args = expression.args.map(formatExpression);
  return /^\w/.test(expression.name)
    ? `${expression.name}(${args.join(', ')})`
    : `(${args.join(` ${expression.name} `)})`;
}
