import type { Expr, ExprBinary, ExprCall, ExprCase, ExprCast, ExprUnary } from 'pgsql-ast-parser';
import { messageOf } from '../errors';
import { LIMITS } from '../limits';
import { type Path, refuse, shown } from '../problems';
import { suggest } from '../suggest';
import { CAST_NAMES } from './casts';
import { FUNCTIONS, OPERATORS, type OperationName } from './operations';
import { INTERVAL_UNITS, intervalOf } from './operators/intervals';

/** An expression before it has types. */
export type Syntax =
  | { kind: 'number'; text: string }
  | { kind: 'value'; value: string | boolean | null }
  | { kind: 'name'; name: string }
  | { kind: 'call'; name: OperationName; args: Syntax[] };

interface PreparedText {
  sql: string;
  /** The text of each parameter. */
  numbers: string[];
}

/** As in `interval '1 day'`, `interval '1' day` and `interval 1 day`. */
const INTERVAL = `interval(?:\\s*'[^']*'|\\s+\\d+)(?:\\s+(?:${INTERVAL_UNITS.join('|')})s?\\b)?`;
const OTHER_TOKEN = /--.*|'(?:[^']|'')*'|"[^"]*"|[A-Za-z_]\w*|\$\d*|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|[()]/;
const TOKEN = new RegExp(`${INTERVAL}|${OTHER_TOKEN.source}`, 'gi');
const KEYWORDS = /^(and|or|not|in|between|like|ilike|is|null|true|false|case|when|then|else|end)$/i;
const SUBSET = 'docs/definitions.md lists the SQL that expressions may use.';

/**
 * Swaps numbers for parameters and quotes names. The parser reads `a-1` as two values, has no exponents, rounds
 * 64-bit integers, and takes a column called `user` or `order` for a keyword.
 */
function prepare(text: string, names: readonly string[], path: Path): PreparedText {
  const known = new Set(names.map((name) => name.toLowerCase()));
  const numbers: string[] = [];
  let depth = 0;
  const sql = text.replace(TOKEN, (token) => {
    if (token.startsWith('--')) return ' ';
    if (/^interval[\s']/i.test(token)) return `interval '${token.replace(/^interval|'/gi, ' ').trim()}'`;
    if (token.startsWith('$')) refuse(path, `${shown(text)} has a parameter. Write its value.`);
    if (/^(\(|case)$/i.test(token)) depth++;
    if (/^(\)|end)$/i.test(token)) depth--;
    if (depth > LIMITS.expressionDepth) refuseDepth(path);
    if (/^[\d.]/.test(token)) {
      numbers.push(token);
      return ` $${numbers.length} `;
    }
    return known.has(token.toLowerCase()) && !KEYWORDS.test(token) ? `"${token}"` : token;
  });
  return { sql, numbers };
}

/** The number that a parameter such as `$1` stands for. */
const numberOf = (parameter: string, { numbers }: PreparedText): string | undefined =>
  numbers[Number(parameter.slice(1)) - 1];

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

/** Whether a node has brackets of its own around it, which the parser's tree does not keep. */
function isBracketed({ _location }: Expr, sql: string): boolean {
  const before = sql.slice(0, _location?.start).replace(/\s/g, '');
  const inside = sql.slice(_location?.start, _location?.end).replace(/'(?:[^']|'')*'/g, '');
  const after = sql.slice(_location?.end);
  const openedBefore = /\(*$/.exec(before)?.[0].length ?? 0;
  const closedInside = inside.split(')').length - inside.split('(').length;
  return /^\s*\)/.test(after) && openedBefore > closedInside;
}

/** Where a node is converted. */
interface Conversion extends PreparedText {
  path: Path;
  depth: number;
}

const convertChild = (child: Expr, at: Conversion): Syntax => convert(child, { ...at, depth: at.depth + 1 });
const convertChildren = (children: Expr[], at: Conversion): Syntax[] =>
  children.map((child) => convertChild(child, at));
const unsupported = (what: string, { path }: Conversion): never => refuse(path, `${what} is not supported. ${SUBSET}`);

function convertUnary(node: ExprUnary, at: Conversion): Syntax {
  const operand = convertChild(node.operand, at);
  if (node.op === 'NOT') return call('not', operand);
  if (node.op === '+') return call('+', { kind: 'number', text: '0' }, operand);
  if (node.op === '-') {
    const isPositiveNumber = operand.kind === 'number' && !operand.text.startsWith('-');
    return isPositiveNumber ? { kind: 'number', text: `-${operand.text}` } : call('negate', operand);
  }
  return negatable(node.op, (test) => {
    if (test === 'IS NULL') return call('is_null', operand);
    const wanted = test === 'IS TRUE' ? operand : call('not', operand);
    return call('coalesce', wanted, { kind: 'value', value: false });
  });
}

/** A type with a schema, a size or brackets is none of ours. */
const typeNameOf = ({ to }: ExprCast): string => (to.kind || to.schema || to.config ? 'that' : to.name.toLowerCase());

const intervalTextOf = (node: Expr): string | undefined =>
  node.type === 'cast' && typeNameOf(node) === 'interval' && node.operand.type === 'string'
    ? node.operand.value
    : undefined;

/** Undefined where the node is no time plus or minus an interval. */
function convertShift({ left, op, right }: ExprBinary, at: Conversion): Syntax | undefined {
  const isTimeFirst = intervalTextOf(right) !== undefined;
  const text = intervalTextOf(isTimeFirst ? right : left);
  if (text === undefined || !(op === '+' || (op === '-' && isTimeFirst))) return undefined;
  const interval = intervalOf(text);
  if (!interval) {
    const units = INTERVAL_UNITS.join(', ');
    refuse(at.path, `${shown(text)} is not an interval. Write whole numbers with units, as in '1 day': ${units}.`);
  }
  const signed = (count: number): Syntax => ({ kind: 'number', text: String(op === '-' ? 0 - count : count) });
  return call('shift', convertChild(isTimeFirst ? left : right, at), signed(interval.months), signed(interval.ms));
}

function convertCast(node: ExprCast, at: Conversion): Syntax {
  const type = typeNameOf(node);
  if (type === 'interval') refuse(at.path, "An interval can only move a time, as in ts - interval '1 day'.");
  const name = Object.hasOwn(CAST_NAMES, type) ? CAST_NAMES[type] : undefined;
  if (!name) refuse(at.path, `cast cannot make ${type}. ${suggest(type, Object.keys(CAST_NAMES))}`);
  return call(name, convertChild(node.operand, at));
}

function convertBinary(node: ExprBinary, at: Conversion): Syntax {
  const { left, op, right } = node;
  const shifted = convertShift(node, at);
  if (shifted) return shifted;
  if (op === '||') return call('||', ...convertChildren([left, right], at).map((side) => call('cast_string', side)));
  // In SQL `a = b is null` tests `a = b`; the parser gives `is` to b.
  const isEquality = op === '=' || op === '!=';
  if (isEquality && right.type === 'unary' && right.op.startsWith('IS') && !isBracketed(right, at.sql)) {
    return convert({ ...right, operand: { ...node, right: right.operand } }, at);
  }
  return negatable(op, (operator) => {
    const name = operator.toLowerCase() as OperationName;
    if (!Object.hasOwn(OPERATORS, name)) return unsupported(`The operator ${op}`, at);
    if (name === 'and' || name === 'or') return call(name, ...convertChildren(chain(node, operator), at));
    const others = name === 'in' && right.type === 'list' ? right.expressions : [right];
    return call(name, ...convertChildren([left, ...others], at));
  });
}

function convertCase(node: ExprCase, at: Conversion): Syntax {
  const subject = node.value && convertChild(node.value, at);
  const branches = node.whens.flatMap(({ when, value }) => {
    const tested = convertChild(when, at);
    return [subject ? call('=', subject, tested) : tested, convertChild(value, at)];
  });
  const otherwise: Syntax = node.else ? convertChild(node.else, at) : { kind: 'value', value: null };
  return call('case', ...branches, otherwise);
}

function convertCall(node: ExprCall, at: Conversion): Syntax {
  const name = node.function.name.toLowerCase();
  if (!Object.hasOwn(FUNCTIONS, name) || node.function.schema) {
    refuse(at.path, `"${name}" is not a function. ${suggest(name, Object.keys(FUNCTIONS))}`);
  }
  if (node.over || node.filter || node.distinct || node.orderBy) return unsupported(`That form of ${name}`, at);
  return call(name as OperationName, ...convertChildren(node.args, at));
}

function convert(node: Expr, at: Conversion): Syntax {
  if (at.depth > LIMITS.expressionDepth) refuseDepth(at.path);
  switch (node.type) {
    case 'parameter':
      return { kind: 'number', text: numberOf(node.name, at) ?? '' };
    case 'string':
    case 'boolean':
      return { kind: 'value', value: node.value };
    case 'null':
      return { kind: 'value', value: null };
    case 'ref':
      return { kind: 'name', name: node.table ? `${node.table.name}.${node.name}` : node.name };
    case 'unary':
      return convertUnary(node, at);
    case 'binary':
      return convertBinary(node, at);
    case 'ternary':
      return negatable(node.op, (operator) => {
        if (operator !== 'BETWEEN') return unsupported(operator, at);
        return call('between', ...convertChildren([node.value, node.lo, node.hi], at));
      });
    case 'case':
      return convertCase(node, at);
    case 'cast':
      return convertCast(node, at);
    case 'call':
      return convertCall(node, at);
    default:
      return unsupported(`A ${node.type} expression`, at);
  }
}

function parseSql(sql: string): Expr {
  // Loading the grammar takes as long as a tenth of a short command, and many definitions need none.
  const { parse } = require('pgsql-ast-parser') as typeof import('pgsql-ast-parser');
  // The declared types know of no options for one expression.
  const options = { entry: 'expr', locationTracking: true } as { locationTracking: true };
  const [tree] = parse(sql, options) as unknown as [Expr];
  return tree;
}

/** The token at which the parser gave up, as the user wrote it. */
function unexpectedToken(error: unknown, prepared: PreparedText): string | undefined {
  const token = /Unexpected \w+ token: "(.*?)"\./.exec(messageOf(error))?.[1]?.replaceAll('\\"', '');
  return token?.startsWith('$') ? numberOf(token, prepared) : token;
}

/** Parses one SQL expression in which `names` are columns. */
export function parseExpression(text: string, names: readonly string[], path: Path): Syntax {
  if (text.length > LIMITS.expressionCharacters) {
    refuse(path, `${text.length} characters are over the limit of ${LIMITS.expressionCharacters}. Split it up.`);
  }
  const prepared = prepare(text, names, path);
  let tree: Expr;
  try {
    tree = parseSql(prepared.sql);
  } catch (error) {
    const near = unexpectedToken(error, prepared);
    return refuse(path, `${shown(text)} is not a SQL expression${near ? ` (unexpected ${near})` : ''}. ${SUBSET}`);
  }
  return convert(tree, { ...prepared, path, depth: 1 });
}
