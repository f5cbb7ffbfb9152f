import type { Dialect, Sql } from '../types/dialect';
import { bigint, double, widened } from '../types/sql';
import { withExactComparisons } from './exact-comparisons';
import { type Expression, isIntArithmetic } from './tree';

type Call = Extract<Expression, { kind: 'call' }>;

function renderConstant(dialect: Dialect, { type, value }: Extract<Expression, { kind: 'constant' }>): Sql {
  if (value === null) return `CAST(NULL AS ${dialect.type(type)})`;
  if (type === 'string') return dialect.text(String(value));
  if (type === 'int') return bigint(`'${value}'`);
  if (type === 'double') return double(Number(value));
  if (type === 'timestamp') return dialect.fromMillis(bigint(Number(value)));
  return value ? 'TRUE' : 'FALSE';
}

/** Scales and rounds to a whole number. The engines' own round(x, digits) disagree on values such as 1.005. */
function renderRound(value: Sql, digits: Expression | undefined): Sql {
  const places = digits?.kind === 'constant' ? Number(digits.value) : 0;
  const scale = double(10 ** Math.abs(places));
  return places >= 0 ? `(round(${value} * ${scale}) / ${scale})` : `(round(${value} / ${scale}) * ${scale})`;
}

function renderCall(dialect: Dialect, call: Call, args: Sql[]): Sql {
  const [a = '', b = '', c = ''] = args;
  switch (call.name) {
    case '=':
    case '!=':
    case '<':
    case '<=':
    case '>':
    case '>=':
    case '+':
    case '-':
    case '*':
    case 'and':
    case 'or':
      return `(${args.join(` ${call.name.toUpperCase()} `)})`;
    case '/':
      return dialect.divide(a, b);
    case '%':
      return dialect.remainder(a, b);
    case 'negate':
      return `(- ${a})`;
    case 'not':
      return `(NOT ${a})`;
    case 'in':
      return `(${a} IN (${args.slice(1).join(', ')}))`;
    case 'between':
      return `(${a} BETWEEN ${b} AND ${c})`;
    case 'like':
      return `(${a} LIKE ${b} ESCAPE ${dialect.text('\\')})`;
    case 'is_null':
      return `(${a} IS NULL)`;
    case 'case':
      return `CASE ${args.map((arg, i) => `${i === args.length - 1 ? 'ELSE' : i % 2 ? 'THEN' : 'WHEN'} ${arg}`).join(' ')} END`;
    case 'coalesce':
    case 'least':
    case 'greatest':
      return args.length === 1 ? a : `${call.name}(${args.join(', ')})`;
    case 'nullif':
    case 'abs':
    case 'lower':
    case 'upper':
      return `${call.name}(${args.join(', ')})`;
    case 'length':
    case 'hour':
      return bigint(`${call.name}(${a})`);
    case 'isodow':
      return bigint(dialect.isodow(a));
    case 'round':
      return renderRound(a, call.args[1]);
    case 'ln':
    case 'sqrt':
      return dialect[call.name](a);
    case 'to_double':
      return `CAST(${a} AS DOUBLE)`;
    case 'list':
      return `CAST(${dialect.list(args)} AS ${dialect.type(call.type)})`;
  }
}

/** Int arithmetic with room for 38 digits. */
function renderWide(dialect: Dialect, node: Expression): Sql {
  if (node.kind !== 'call' || !isIntArithmetic(node)) return widened(render(dialect, node));
  return renderCall(
    dialect,
    node,
    node.args.map((arg) => renderWide(dialect, arg)),
  );
}

/** Whether 64 bits may be too few on the way. The least int overflows the division behind `% -1`. */
function needsRoom({ name, args }: Call): boolean {
  const divisor = name === '%' ? args[1] : undefined;
  return (
    args.some(isIntArithmetic) || (divisor !== undefined && (divisor.kind !== 'constant' || divisor.value === '-1'))
  );
}

function render(dialect: Dialect, node: Expression): Sql {
  if (node.kind === 'column') return dialect.name(node.name);
  if (node.kind === 'constant') return renderConstant(dialect, node);
  if (isIntArithmetic(node) && needsRoom(node)) return bigint(renderWide(dialect, node));
  const renderArgument = node.name === 'to_double' && needsRoom(node) ? renderWide : render;
  return renderCall(
    dialect,
    node,
    node.args.map((arg) => renderArgument(dialect, arg)),
  );
}

export const renderExpression = (dialect: Dialect, expression: Expression): Sql =>
  render(dialect, withExactComparisons(expression));
