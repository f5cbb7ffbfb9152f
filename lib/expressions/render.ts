// Expressions as SQL.
import type { Dialect, Sql } from '../types/dialect';
import { bigint, widened } from '../types/sql';
import { withExactComparisons } from './exact-comparisons';
import { constantSql } from './literals';
import { computationOf, isIntArithmetic } from './operations';
import type { CallNode, Expression } from './tree';

function renderCall(dialect: Dialect, call: CallNode, renderArgument: typeof render): Sql {
  const args = call.args.map((arg) => renderArgument(dialect, arg));
  const { sql } = computationOf(call);
  const renderer = typeof sql === 'function' ? sql : sql[dialect.engine];
  return renderer(args, dialect, call);
}

/** An int with room for 38 digits. */
function renderWide(dialect: Dialect, node: Expression): Sql {
  if (node.kind === 'call' && isIntArithmetic(node)) return renderCall(dialect, node, renderWide);
  return widened(render(dialect, node));
}

/** Whether 64 bits may be too few on the way. */
const needsRoom = (call: CallNode): boolean =>
  call.args.some(isIntArithmetic) || computationOf(call).mayOverflow?.(call) === true;

function render(dialect: Dialect, node: Expression): Sql {
  if (node.kind === 'column') return dialect.name(node.name);
  if (node.kind === 'constant') return constantSql(dialect, node);
  if (isIntArithmetic(node) && needsRoom(node)) return bigint(renderWide(dialect, node));
  const isWide = computationOf(node).takesWideInts && needsRoom(node);
  return renderCall(dialect, node, isWide ? renderWide : render);
}

export const renderExpression = (dialect: Dialect, expression: Expression): Sql =>
  render(dialect, withExactComparisons(expression));
