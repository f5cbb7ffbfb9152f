import type { ValueType } from '../types/columns';
import type { Constant } from '../types/value';

/** On a double constant: the digits of the int that it was rounded from. As a symbol, it is in no fingerprint. */
export const WRITTEN_INT = Symbol('written int');

export interface ConstantNode {
  kind: 'constant';
  type: ValueType;
  value: Constant;
  [WRITTEN_INT]?: string;
}

export interface ColumnNode {
  kind: 'column';
  type: ValueType;
  name: string;
}

export interface CallNode {
  kind: 'call';
  type: ValueType;
  /** Its entry's key in operations.ts. */
  name: string;
  args: Expression[];
}

/**
 * A typed expression. Operators are calls too, and the arguments of a call are already of the types that it needs,
 * so no engine's own coercion rules come into play.
 */
export type Expression = ConstantNode | ColumnNode | CallNode;

export const isNull = (node: Expression): boolean => node.kind === 'constant' && node.value === null;

export const isText = (node: Expression): node is ConstantNode & { value: string } =>
  node.kind === 'constant' && node.type === 'string' && node.value !== null;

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
