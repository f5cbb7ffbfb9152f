import { isDeepStrictEqual } from 'node:util';
import type { Feature } from '../../definitions/model';
import type { Expression } from '../../expressions/tree';
import { expectedColumn, scaleColumn } from '../../sql/plain-features';

type Row = Record<string, unknown>;

function constantValue(constant: Expression): unknown {
  if (constant.kind === 'call') return constant.args.map(constantValue);
  if (constant.kind !== 'constant' || constant.value === null) return null;
  if (constant.type === 'timestamp') return new Date(Number(constant.value)).toISOString();
  return constant.type === 'int' ? Number(constant.value) : constant.value;
}

/** The plain query's answer, with the feature's default where it has none. */
export function expectedValue(feature: Feature, row: Row): unknown {
  const found = row[expectedColumn(feature.name)] ?? null;
  if (feature.kind === 'derived') return feature.type === 'double' && !Number.isFinite(Number(found)) ? null : found;
  const { agg } = feature;
  const isEmpty =
    found === null || (agg.startsWith('count') && found === 0) || (Array.isArray(found) && found.length === 0);
  if (isEmpty && feature.default) return constantValue(feature.default);
  if (isEmpty) return agg === 'last_k' ? [] : agg.startsWith('count') || agg === 'sum' ? 0 : null;
  return found;
}

/** The plain query adds in any order, so its own error is allowed for: a little of the sizes of what it added. */
export function agrees(feature: Feature, row: Row): boolean {
  const stored = row[feature.name] ?? null;
  const expected = expectedValue(feature, row);
  if (feature.type !== 'double' || stored === null || expected === null) return isDeepStrictEqual(stored, expected);
  const size = Math.max(Math.abs(Number(stored)), Math.abs(Number(expected)));
  const isVariance = feature.kind === 'aggregate' && feature.agg === 'variance';
  const scale = Number(row[scaleColumn(feature.name)] ?? 0) * (isVariance ? Math.sqrt(size) : 1);
  return Math.abs(Number(stored) - Number(expected)) <= 1e-9 * size + 1e-13 * scale;
}
