import type { Expr } from 'pgsql-ast-parser';
import { messageOf } from '../errors';
import { LIMITS } from '../limits';
import { type Path, refuse, shown } from '../problems';
import { suggest } from '../suggest';
import { FUNCTIONS, OPERATIONS, type OperationName } from './operations';

/** An expression before it has types. */
export type Syntax =
  | { kind: 'number'; text: string }
  | { kind: 'value'; value: string | boolean | null }
  | { kind: 'name'; name: string }
  | { kind: 'call'; name: OperationName; args: Syntax[] };

interface Prepared {
  sql: string;
  /** The text of each parameter. */
  numbers: string[];
}

const TOKEN = /--.*|'(?:[^']|'')*'|"[^"]*"|[A-Za-z_]\w*|\$\d*|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|[()]/gi;
const KEYWORDS = /^(and|or|not|in|between|like|ilike|is|null|true|false|case|when|then|else|end)$/i;
const SUBSET = 'docs/definitions.md lists the SQL that expressions may use.';

/**
 * Swaps numbers for parameters and quotes names. The parser reads `a-1` as two values, has no exponents, rounds
 * 64-bit integers, and takes a column called `user` or `order` for a keyword.
 */
function prepare(text: string, names: readonly string[], path: Path): Prepared {
  const known = new Set(names.map((name) => name.toLowerCase()));
  const numbers: string[] = [];
  let depth = 0;
  const sql = text.replace(TOKEN, (token) => {
    if (token.startsWith('--')) return ' ';
    if (token.startsWith('$')) refuse(path, `${shown(text)} has a parameter. Write its value.`);
    if (/^(\(|case)$/i.test(token) && ++depth > LIMITS.expressionDepth) refuseDepth(path);
    if (/^(\)|end)$/i.test(token)) depth--;
    if (/^[\d.]/.test(token)) return ` $${numbers.push(token)} `;
    return known.has(token.toLowerCase()) && !KEYWORDS.test(token) ? `"${token}"` : token;
  });
  return { sql, numbers };
}

function refuseDepth(path: Path): never {
  return refuse(path, `nests more than ${LIMITS.expressionDepth} deep. Split it into several features.`);
}

const call = (name: OperationName, ...args: Syntax[]): Syntax => ({ kind: 'call', name, args });

/** `NOT IN` is `not(in(...))`, and so on. */
function negatable(operator: string, build: (positive: string) => Syntax): Syntax {
  const positive = operator.replace('NOT ', '');
  return positive === operator ? build(positive) : call('not', build(positive));
}

/** The operands of `a or b or c`, which the parser nests. */
function chain(node: Expr, operator: string): Expr[] {
  return node.type === 'binary' && node.op === operator ? [...chain(node.left, operator), node.right] : [node];
}

const isBracketed = ({ _location }: Expr, { sql }: Prepared): boolean => {
  const text = sql.slice(_location?.start, _location?.end);
  const after = sql.slice(_location?.end);
  const bare = text.replace(/'(?:[^']|'')*'/g, '');
  const opened = /\(*$/.exec(sql.slice(0, _location?.start).replace(/\s/g, ''))?.[0].length ?? 0;
  return /^\s*\)/.test(after) && opened > bare.split(')').length - bare.split('(').length;
};

function convert(node: Expr, source: Prepared, path: Path, depth: number): Syntax {
  if (depth > LIMITS.expressionDepth) refuseDepth(path);
  const inner = (child: Expr): Syntax => convert(child, source, path, depth + 1);
  const unsupported = (what: string): never => refuse(path, `${what} is not supported. ${SUBSET}`);
  switch (node.type) {
    case 'parameter':
      return { kind: 'number', text: source.numbers[Number(node.name.slice(1)) - 1] ?? '' };
    case 'string':
    case 'boolean':
      return { kind: 'value', value: node.value };
    case 'null':
      return { kind: 'value', value: null };
    case 'ref':
      return { kind: 'name', name: node.table ? `${node.table.name}.${node.name}` : node.name };
    case 'unary': {
      const operand = inner(node.operand);
      if (node.op === 'NOT') return call('not', operand);
      if (node.op === '+') return call('+', { kind: 'number', text: '0' }, operand);
      if (node.op === '-') {
        const isPositiveNumber = operand.kind === 'number' && !operand.text.startsWith('-');
        return isPositiveNumber ? { kind: 'number', text: `-${operand.text}` } : call('negate', operand);
      }
      return negatable(node.op, (test) =>
        test === 'IS NULL'
          ? call('is_null', operand)
          : call('coalesce', test === 'IS TRUE' ? operand : call('not', operand), { kind: 'value', value: false }),
      );
    }
    case 'binary':
      // In SQL `a = b is null` tests `a = b`; the parser gives `is` to b.
      if (
        ['=', '!='].includes(node.op) &&
        node.right.type === 'unary' &&
        node.right.op.startsWith('IS') &&
        !isBracketed(node.right, source)
      ) {
        return convert({ ...node.right, operand: { ...node, right: node.right.operand } }, source, path, depth);
      }
      return negatable(node.op, (operator) => {
        const name = operator.toLowerCase() as OperationName;
        if (!Object.hasOwn(OPERATIONS, name)) return unsupported(`The operator ${node.op}`);
        if (name === 'and' || name === 'or') return call(name, ...chain(node, operator).map(inner));
        const right = name === 'in' && node.right.type === 'list' ? node.right.expressions : [node.right];
        return call(name, ...[node.left, ...right].map(inner));
      });
    case 'ternary':
      return negatable(node.op, (operator) =>
        operator === 'BETWEEN' ? call('between', ...[node.value, node.lo, node.hi].map(inner)) : unsupported(operator),
      );
    case 'case': {
      const subject = node.value && inner(node.value);
      const branches = node.whens.flatMap(({ when, value }) => [
        subject ? call('=', subject, inner(when)) : inner(when),
        inner(value),
      ]);
      return call('case', ...branches, node.else ? inner(node.else) : { kind: 'value', value: null });
    }
    case 'call': {
      const name = node.function.name.toLowerCase();
      if (!Object.hasOwn(FUNCTIONS, name) || node.function.schema) {
        refuse(path, `"${name}" is not a function. ${suggest(name, Object.keys(FUNCTIONS))}`);
      }
      if (node.over || node.filter || node.distinct || node.orderBy) return unsupported(`That form of ${name}`);
      return call(name as OperationName, ...node.args.map(inner));
    }
    default:
      return unsupported(`A ${node.type} expression`);
  }
}

/** Parses one SQL expression in which `names` are columns. */
export function parseExpression(text: string, names: readonly string[], path: Path): Syntax {
  if (text.length > LIMITS.expressionCharacters) {
    refuse(path, `${text.length} characters are over the limit of ${LIMITS.expressionCharacters}. Split it up.`);
  }
  const { sql, numbers } = prepare(text, names, path);
  let tree: Expr;
  try {
    // The declared types know of no options for one expression.
    // Loading the grammar takes as long as a tenth of a short command, and many definitions need none.
    const { parse } = require('pgsql-ast-parser') as typeof import('pgsql-ast-parser');
    [tree] = parse(sql, { entry: 'expr', locationTracking: true } as { locationTracking: true }) as unknown as [Expr];
  } catch (error) {
    const token = /Unexpected \w+ token: "(.*?)"\./.exec(messageOf(error))?.[1]?.replaceAll('\\"', '');
    const near = token?.startsWith('$') ? numbers[Number(token.slice(1)) - 1] : token;
    return refuse(path, `${shown(text)} is not a SQL expression${near ? ` (unexpected ${near})` : ''}. ${SUBSET}`);
  }
  return convert(tree, { sql, numbers }, path, 1);
}
