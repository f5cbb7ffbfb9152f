// The least or the greatest value of a window.
import { compare } from '../../types/arithmetic';
import type { Sql } from '../../types/dialect';
import type { Value } from '../../types/value';
import type { SqlContext, TileMeasure } from '../aggregation';

export function extremeSql(end: 'min' | 'max', { feature: { type }, value, measure }: SqlContext): Sql {
  return measure(end, value, type === 'int' || type === 'double' ? { numbers: type } : {});
}

export function tileExtreme(end: 'min' | 'max'): TileMeasure<Value> {
  const sign = end === 'min' ? -1 : 1;
  return { name: end, lift: (value) => value, merge: (a, b) => (compare(a, b) * sign >= 0 ? a : b), width: 1 };
}
