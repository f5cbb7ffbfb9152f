// The checker turns an int that meets a double into a double, which rounds it beyond 2^53. Fingerprints hash that
// tree, so it stays as it is, and whatever evaluates it first rewrites the comparisons that the rounding could change.
import type { ValueType } from '../types/columns';
import type { OperationName } from './operations';
import { type CallNode, type Expression, WRITTEN_INT } from './tree';

type Comparison = keyof typeof MIRRORED;

const MIRRORED = { '=': '=', '!=': '!=', '<': '>', '<=': '>=', '>': '<', '>=': '<=' } as const;

/** A double holds every 64-bit multiple of this. */
const EXACT_STEP: Expression = { kind: 'constant', type: 'int', value: '2048' };

const call = (type: ValueType, name: OperationName | 'to_double', ...args: Expression[]): CallNode => ({
  kind: 'call',
  type,
  name,
  args,
});
const isComparison = (name: string): name is Comparison => name in MIRRORED;

/** The int from which a double was made, if that may have rounded it. */
function roundedInt(node: Expression): Expression | undefined {
  if (node.kind === 'call') return node.name === 'to_double' ? node.args[0] : undefined;
  const digits = node.kind === 'constant' ? node[WRITTEN_INT] : undefined;
  return digits === undefined ? undefined : { kind: 'constant', type: 'int', value: digits };
}

/** Rounding moves no int across such a constant. */
const isSmall = (node: Expression): boolean => node.kind === 'constant' && Math.abs(Number(node.value)) < 2 ** 53;

const mayRound = (a: Expression, b: Expression): boolean =>
  (roundedInt(a) ?? roundedInt(b)) !== undefined && !isSmall(a) && !isSmall(b);

/** Takes the int's high bits from both sides. Where the two are close, neither difference rounds. */
function compareIntToDouble(name: Comparison, int: Expression, double: Expression): CallNode {
  const low = call('int', '%', int, EXACT_STEP);
  const high = call('double', 'to_double', call('int', '-', int, low));
  return call('boolean', name, call('double', 'to_double', low), call('double', '-', double, high));
}

function compare(name: Comparison, a: Expression, b: Expression): CallNode {
  const left = roundedInt(a);
  const right = roundedInt(b);
  if (left && right) return call('boolean', name, left, right);
  if (left && !isSmall(b)) return compareIntToDouble(name, left, b);
  if (right && !isSmall(a)) return compareIntToDouble(MIRRORED[name], right, a);
  return call('boolean', name, a, b);
}

function rewriteCall(node: CallNode): Expression {
  const [subject, ...others] = node.args;
  const [other] = others;
  if (!subject || !other || !others.some((each) => mayRound(subject, each))) return node;
  const joined = (logic: OperationName, names: (index: number) => Comparison): CallNode =>
    call('boolean', logic, ...others.map((each, index) => compare(names(index), subject, each)));
  if (isComparison(node.name)) return compare(node.name, subject, other);
  if (node.name === 'in') return joined('or', () => '=');
  if (node.name === 'between') return joined('and', (index) => (index === 0 ? '>=' : '<='));
  if (node.name !== 'nullif') return node;
  const none: Expression = { kind: 'constant', type: node.type, value: null };
  return call(node.type, 'case', compare('=', subject, other), none, subject);
}

/** The same expression, in which ints and doubles are compared by their exact values. */
export function withExactComparisons(node: Expression): Expression {
  return node.kind === 'call' ? rewriteCall({ ...node, args: node.args.map(withExactComparisons) }) : node;
}
