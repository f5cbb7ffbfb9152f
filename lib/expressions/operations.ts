// All functions and operators. A new one is an entry in one of the files that these lists are made of.
import { pairsOf } from '../collections';
import { present } from '../errors';
import { sqlType } from '../types/columns';
import { asDouble } from '../types/sql';
import { CASTS } from './casts';
import { EXTREME_FUNCTIONS } from './functions/extremes';
import { NULL_FUNCTIONS } from './functions/nulls';
import { NUMBER_FUNCTIONS } from './functions/numbers';
import { TEXT_FUNCTIONS } from './functions/text';
import { TIME_FUNCTIONS } from './functions/times';
import { argumentAt, type Computation, nullIfAnyNull } from './operation';
import { ARITHMETIC } from './operators/arithmetic';
import { COMPARISONS } from './operators/comparisons';
import { INTERVAL_OPERATORS } from './operators/intervals';
import { LOGIC } from './operators/logic';
import { TEXT_OPERATORS } from './operators/text';
import type { CallNode, Expression } from './tree';

/** What users call by name. */
export const FUNCTIONS = {
  ...NULL_FUNCTIONS,
  ...NUMBER_FUNCTIONS,
  ...EXTREME_FUNCTIONS,
  ...TEXT_FUNCTIONS,
  ...TIME_FUNCTIONS,
};

/** The parser finds one that stands between two values by its key. */
export const OPERATORS = { ...COMPARISONS, ...TEXT_OPERATORS, ...LOGIC, ...ARITHMETIC, ...INTERVAL_OPERATORS };

export const OPERATIONS = { ...FUNCTIONS, ...OPERATORS, ...CASTS };

export type OperationName = keyof typeof OPERATIONS;

function noSingleValue(): never {
  throw new Error('A list or a map is no single value. Evaluate its items.');
}

/** With the calls that no user writes. */
const COMPUTATIONS: Record<string, Computation> = {
  ...OPERATIONS,
  /** The checker puts it around an int that meets a double. */
  to_double: {
    takesWideInts: true,
    sql: (args) => asDouble(argumentAt(args, 0)),
    evaluator: nullIfAnyNull(Number),
  },
  /** The default of a feature that is a list. */
  list: {
    sql: (items, dialect, { type }) => `CAST(${dialect.list(items)} AS ${sqlType(dialect, type)})`,
    evaluator: noSingleValue,
  },
  /** That of a histogram: each key, and then its count. */
  map: {
    sql: (items, dialect, { type }) => `CAST(${dialect.map(pairsOf(items))} AS ${sqlType(dialect, type)})`,
    evaluator: noSingleValue,
  },
};

export const computationOf = ({ name }: CallNode): Computation => present(COMPUTATIONS[name], `the operation ${name}`);

export const isIntArithmetic = (node: Expression): boolean =>
  node.kind === 'call' && node.type === 'int' && computationOf(node).isArithmetic === true;
