import { isDeepStrictEqual } from 'node:util';
import { aggregationOf } from '../../aggregations';
import type { Feature } from '../../definitions/model';
import { fallbackOf } from '../../definitions/resolve-features';
import { defaultValue } from '../../expressions/literals';
import type { ConstantNode } from '../../expressions/tree';
import { expectedColumn, scaleColumn } from '../../sql/plain-features';

type RecomputedRow = Record<string, unknown>;

function constantJson(constant: ConstantNode): unknown {
  if (constant.value === null) return null;
  if (constant.type === 'timestamp') return new Date(Number(constant.value)).toISOString();
  return constant.type === 'int' ? Number(constant.value) : constant.value;
}

/** The plain query's answer, with the feature's default where it has none. */
export function expectedValue(feature: Feature, row: RecomputedRow): unknown {
  const found = row[expectedColumn(feature.name)] ?? null;
  if (feature.kind === 'derived') return feature.type === 'double' && !Number.isFinite(Number(found)) ? null : found;
  if (feature.kind === 'lookup') return found;
  const isEmpty = found === null || (typeof found === 'object' && Object.keys(found).length === 0);
  return isEmpty ? defaultValue(fallbackOf(feature), constantJson) : found;
}

/** The plain query adds in any order, so its own error is allowed for: a little of the sizes of what it added. */
export function agrees(feature: Feature, row: RecomputedRow): boolean {
  const stored = row[feature.name] ?? null;
  const expected = expectedValue(feature, row);
  if (feature.type !== 'double' || stored === null || expected === null) return isDeepStrictEqual(stored, expected);
  const size = Math.max(Math.abs(Number(stored)), Math.abs(Number(expected)));
  const absoluteSum = Number(row[scaleColumn(feature.name)] ?? 0);
  const aggregation = feature.kind === 'aggregate' ? aggregationOf(feature.agg) : undefined;
  const scale = aggregation?.roundingScale?.(absoluteSum, size) ?? 0;
  return Math.abs(Number(stored) - Number(expected)) <= 1e-9 * size + 1e-13 * scale;
}
