import type { Expression } from '../definitions/expressions/tree';
import type { Dialect, Sql } from './dialect';
import { bigint, double } from './query';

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

function renderCall(dialect: Dialect, call: Call): Sql {
  const args = call.args.map((arg) => renderExpression(dialect, arg));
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

export function renderExpression(dialect: Dialect, expression: Expression): Sql {
  if (expression.kind === 'column') return dialect.name(expression.name);
  return expression.kind === 'constant' ? renderConstant(dialect, expression) : renderCall(dialect, expression);
}
