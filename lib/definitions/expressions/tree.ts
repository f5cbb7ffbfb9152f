import type { ValueType } from '../types';
import type { OperationName } from './operations';

/** An int is its digits, to keep all 64 bits; a timestamp is epoch milliseconds. */
export type Constant = string | number | boolean | null;

/**
 * A typed expression. Operators are calls too, and the arguments of a call are already of the types that it needs,
 * so no engine's own coercion rules come into play.
 */
export type Expression =
  | { kind: 'constant'; type: ValueType; value: Constant }
  | { kind: 'column'; type: ValueType; name: string }
  | { kind: 'call'; type: ValueType; name: OperationName | 'to_double' | 'list'; args: Expression[] };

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
