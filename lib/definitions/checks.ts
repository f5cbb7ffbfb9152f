import { type Path, refuse } from '../problems';
import { suggest } from '../suggest';
import { type Column, isNumeric } from '../types/columns';
import type { Checks } from './model';
import type { FeatureGroupDefinition, Share } from './schema';

export const shareOf = (share: Share): number => (typeof share === 'string' ? Number.parseFloat(share) / 100 : share);

type ColumnCheck = 'nullRate' | 'range';

/** Why a check cannot be made on a column, or undefined where it can. */
function obstacleTo(check: ColumnCheck, column: string, columns: readonly Column[]): string | undefined {
  const type = columns.find(({ name }) => name === column)?.type;
  if (type === undefined) {
    const names = columns.map(({ name }) => name);
    return `is not a column here. ${suggest(column, names)}`;
  }
  if (check === 'range' && !isNumeric(type)) return `a range needs a number, and "${column}" is ${type}.`;
  return undefined;
}

function resolveRange({ min, max }: Checks['range'][string], path: Path): Checks['range'][string] {
  const isUnbounded = min === undefined && max === undefined;
  const isReversed = min !== undefined && max !== undefined && min > max;
  if (isUnbounded || isReversed) refuse(path, 'needs a min, a max or both, with min at most max.');
  return { min, max };
}

/** A version's checks: its own, and those that it inherits on columns that it still has. */
export function resolveChecks(
  versions: FeatureGroupDefinition['versions'],
  name: string,
  columns: readonly Column[],
  path: Path,
): Checks {
  const resolved: Checks = { nullRate: {}, range: {} };
  for (let from: string | undefined = name; from !== undefined; from = versions[from]?.extends) {
    const { nullRate = {}, range = {}, rowCountChange } = versions[from]?.checks ?? {};
    const isInherited = from !== name;
    const applies = (check: ColumnCheck, column: string): boolean => {
      const obstacle = obstacleTo(check, column, columns);
      if (obstacle && !isInherited) refuse([...path, check, column], obstacle);
      return !obstacle && !Object.hasOwn(resolved[check], column);
    };
    for (const [column, share] of Object.entries(nullRate)) {
      if (applies('nullRate', column)) resolved.nullRate[column] = shareOf(share);
    }
    for (const [column, bounds] of Object.entries(range)) {
      if (applies('range', column)) resolved.range[column] = resolveRange(bounds, [...path, 'range', column]);
    }
    if (rowCountChange !== undefined) resolved.rowCountChange ??= shareOf(rowCountChange);
  }
  return resolved;
}
