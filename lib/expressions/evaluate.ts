// Expressions as functions of a row. lib/sql/expression.ts renders the same tree for the engines.

import { addInts, compare, fitted, fittedWide, type Int, intOperation, subtractInts } from '../types/arithmetic';
import { DAY_MS } from '../types/duration';
import type { Value } from '../types/value';
import { withExactComparisons } from './exact-comparisons';
import { type Expression, isIntArithmetic } from './tree';

export type Evaluator = (row: readonly Value[]) => Value;
type Call = Extract<Expression, { kind: 'call' }>;

const onInts = (operation: (a: Int, b: Int) => Int) => (a: Int, b: Int) => fittedWide(operation(a, b));
const subtract = onInts(subtractInts);
const remainder = onInts(
  intOperation(
    (a, b) => a % b,
    (a, b) => a % b,
  ),
);
const modulo = (value: number, by: number): number => ((value % by) + by) % by;

function round(value: number, digits: number): number {
  const scale = 10 ** Math.abs(digits);
  const away = (x: number) => Math.sign(x) * Math.round(Math.abs(x));
  return digits >= 0 ? away(value * scale) / scale : away(value / scale) * scale;
}

/** Each gives null where an argument is. The checker has given the arguments these types. */
const STRICT: Partial<Record<string, (a: never, b: never) => Value>> = {
  '=': (a: Value, b: Value) => compare(a, b) === 0,
  '!=': (a: Value, b: Value) => compare(a, b) !== 0,
  '<': (a: Value, b: Value) => compare(a, b) < 0,
  '<=': (a: Value, b: Value) => compare(a, b) <= 0,
  '>': (a: Value, b: Value) => compare(a, b) > 0,
  '>=': (a: Value, b: Value) => compare(a, b) >= 0,
  '+': (a: number, b: number) => a + b,
  '-': (a: number, b: number) => a - b,
  '*': (a: number, b: number) => a * b,
  '/': (a: number, b: number) => (b === 0 ? null : a / b),
  '%': (a: number, b: number) => (b === 0 ? null : a % b),
  negate: (a: number) => -a,
  abs: Math.abs,
  'int +': onInts(addInts),
  'int -': subtract,
  'int *': onInts(
    intOperation(
      (a, b) => a * b,
      (a, b) => a * b,
    ),
  ),
  'int %': (a: Int, b: Int) => (b === 0 ? null : remainder(a, b)),
  'int negate': (a: Int) => subtract(0, a),
  'int abs': (a: Int) => (a < 0 ? subtract(0, a) : a),
  not: (a: boolean) => !a,
  round: (a: number, digits: number | undefined) => round(a, digits ?? 0),
  ln: (a: number) => (a > 0 ? Math.log(a) : null),
  sqrt: (a: number) => (a < 0 ? null : Math.sqrt(a)),
  lower: (a: string) => a.toLowerCase(),
  upper: (a: string) => a.toUpperCase(),
  length: (a: string) => [...a].length,
  hour: (ms: number) => Math.floor(modulo(ms, DAY_MS) / 3_600_000),
  isodow: (ms: number) => modulo(Math.floor(ms / DAY_MS) + 3, 7) + 1,
  to_double: Number,
};

/** Finds the pieces between the % signs one after another, which no text can make slow. */
function likeTest(pattern: string): (text: string) => boolean {
  const pieces = [''];
  for (const [token] of pattern.matchAll(/\\.|./gsu)) {
    if (token === '%') pieces.push('');
    else
      pieces[pieces.length - 1] +=
        token === '_' ? '.' : `\\u{${token.replace(/^\\/, '').codePointAt(0)?.toString(16)}}`;
  }
  const finders = pieces.map(
    (piece, index) => new RegExp(`${index === 0 ? '^' : ''}${piece}${index === pieces.length - 1 ? '$' : ''}`, 'gsu'),
  );
  return (text) => {
    let from = 0;
    return finders.every((finder) => {
      finder.lastIndex = from;
      const isFound = finder.test(text);
      from = finder.lastIndex;
      return isFound;
    });
  };
}

/** `and` ends at the first false, and `or` at the first true. */
const logic =
  (decisive: boolean, args: readonly Evaluator[]): Evaluator =>
  (row) => {
    let result: Value = !decisive;
    for (const arg of args) {
      const value = arg(row);
      if (value === decisive) return decisive;
      if (value === null) result = null;
    }
    return result;
  };

function strict(name: string, [a, b]: readonly Evaluator[]): Evaluator {
  const operation = STRICT[name] as (a: Value, b?: Value) => Value;
  return (row) => {
    const [x = null, y] = [a?.(row), b?.(row)];
    return x === null || y === null ? null : operation(x, y);
  };
}

function compileCall(call: Call, args: Evaluator[]): Evaluator {
  const [subject = () => null, ...rest] = args;
  const against = (name: string, other: Evaluator | undefined): Evaluator => strict(name, [subject, other ?? subject]);
  switch (call.name) {
    case 'and':
    case 'or':
      return logic(call.name === 'or', args);
    case 'in':
      return logic(
        true,
        rest.map((other) => against('=', other)),
      );
    case 'between':
      return logic(false, [against('>=', rest[0]), against('<=', rest[1])]);
    case 'is_null':
      return (row) => subject(row) === null;
    case 'nullif': {
      const isEqual = against('=', rest[0]);
      return (row) => (isEqual(row) ? null : subject(row));
    }
    case 'like': {
      const test = likeTest(String(rest[0]?.([])));
      return (row) => {
        const text = subject(row);
        return text === null ? null : test(String(text));
      };
    }
    case 'coalesce':
      return (row) => args.reduce<Value>((found, arg) => found ?? arg(row), null);
    case 'least':
    case 'greatest': {
      const sign = call.name === 'least' ? -1 : 1;
      const better = (best: Value, value: Value): Value =>
        value !== null && (best === null || compare(value, best) * sign > 0) ? value : best;
      return (row) => args.map((arg) => arg(row)).reduce(better, null);
    }
    case 'case':
      return (row) => {
        let at = 0;
        while (at < args.length - 1 && args[at]?.(row) !== true) at += 2;
        return args[Math.min(at + 1, args.length - 1)]?.(row) ?? null;
      };
    default:
      return strict(call.type === 'int' && STRICT[`int ${call.name}`] ? `int ${call.name}` : call.name, args);
  }
}

/** Leaves the result of int arithmetic as wide as it comes. */
function compileWide(expression: Expression, names: readonly string[]): Evaluator {
  if (expression.kind === 'call') {
    const compileArgument =
      isIntArithmetic(expression) || expression.name === 'to_double' ? compileWide : compileFitted;
    return compileCall(
      expression,
      expression.args.map((arg) => compileArgument(arg, names)),
    );
  }
  if (expression.kind === 'column') {
    const index = names.indexOf(expression.name);
    return (row) => row[index] ?? null;
  }
  const { type, value } = expression;
  const constant = type === 'int' && value !== null ? fitted(BigInt(value)) : value;
  return () => constant;
}

function compileFitted(expression: Expression, names: readonly string[]): Evaluator {
  const evaluate = compileWide(expression, names);
  if (!isIntArithmetic(expression)) return evaluate;
  return (row) => {
    const value = evaluate(row);
    return typeof value === 'bigint' ? fitted(value) : value;
  };
}

/** `names` is the row's columns. The function throws `Overflow` where an int outgrows 64 bits. */
export const compileExpression = (expression: Expression, names: readonly string[]): Evaluator =>
  compileFitted(withExactComparisons(expression), names);
