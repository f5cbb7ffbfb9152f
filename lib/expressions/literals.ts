// Constants: from what users write, and to SQL and values.
import { pairsOf } from '../collections';
import { present } from '../errors';
import { type Path, refuse, shown } from '../problems';
import { compare } from '../types/arithmetic';
import type { ColumnType } from '../types/column-type';
import { COLUMN_TYPES, isMap, isScalar, itemType, sqlType, type ValueType } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';
import { type Histogram, histogramOf } from '../types/map';
import type { Value } from '../types/value';
import type { CallNode, ConstantNode, Expression } from './tree';

/** Undefined for a type whose only constant is null. */
const columnType = (type: ValueType): ColumnType | undefined => (isScalar(type) ? COLUMN_TYPES[type] : undefined);

/** Text as a constant of a type that is written in quotes, such as a time; undefined for any other type. */
export function quotedConstant(text: string, type: ValueType, path: Path): ConstantNode | undefined {
  const definition = columnType(type);
  const quoted = definition?.constants.quoted;
  if (!quoted) return undefined;
  const value = quoted.parse(text);
  if (value === undefined) {
    refuse(path, `${shown(text)} is not ${definition.parsing.expected}. Write it as ${quoted.examples}.`);
  }
  return { kind: 'constant', type, value };
}

export function numberConstant(text: string, path: Path): Expression {
  if (/^-?\d+$/.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text)) {
    return { kind: 'constant', type: 'int', value: BigInt(text).toString() };
  }
  if (!Number.isFinite(Number(text))) refuse(path, `${shown(text)} is too large for a double.`);
  return { kind: 'constant', type: 'double', value: Number(text) + 0 };
}

/** A `default` from the definitions, as a constant of the feature's type. */
export function constantOf(given: unknown, type: ValueType, path: Path): Expression {
  if (given === null || given === undefined) return { kind: 'constant', type, value: null };
  const item = itemType(type);
  if (item && Array.isArray(given)) {
    return { kind: 'call', type, name: 'list', args: given.map((each) => constantOf(each, item, path)) };
  }
  if (isMap(type) && typeof given === 'object' && !Array.isArray(given)) {
    const entries = Object.entries(given).sort(([a], [b]) => compare(a, b));
    const args = entries.flatMap(([key, count]) => [constantOf(key, 'string', path), constantOf(count, 'int', path)]);
    return { kind: 'call', type, name: 'map', args };
  }
  const quoted = typeof given === 'string' ? quotedConstant(given, type, path) : undefined;
  if (quoted) return quoted;
  const value = columnType(type)?.constants.fromDefault?.(given);
  if (value === undefined) {
    refuse(path, `${shown(given)} does not fit the feature's type, ${type}. Give a value of that type.`);
  }
  return { kind: 'constant', type, value };
}

export function constantSql(dialect: Dialect, { type, value }: ConstantNode): Sql {
  if (value === null) return `CAST(NULL AS ${sqlType(dialect, type)})`;
  return present(columnType(type), `constants of ${type}`).constants.sql(dialect, value);
}

export function constantValue({ type, value }: ConstantNode): Value {
  if (value === null) return null;
  return columnType(type)?.constants.toValue?.(value) ?? value;
}

/** The value of what `constantOf` gives. `scalar` gives that of a single value. */
export function defaultValue<T>(node: Expression, scalar: (node: ConstantNode) => T): T | T[] | Histogram {
  if (node.kind === 'constant') return scalar(node);
  const items = (node as CallNode).args.map((item) => scalar(item as ConstantNode));
  if (!isMap(node.type)) return items;
  return histogramOf(pairsOf(items).map(([key, count]) => [String(key), Number(count)]));
}
