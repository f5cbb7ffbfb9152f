import { type Path, refuse } from '../problems';
import { suggest } from '../suggest';
import { type Column, isNumeric } from '../types/columns';
import type { Checks } from './model';
import type { FeatureGroupDefinition, Share } from './schema';

export const shareOf = (share: Share): number => (typeof share === 'string' ? Number.parseFloat(share) / 100 : share);

/** A version's checks: its own, and those that it inherits on columns that it still has. */
export function resolveChecks(
  versions: FeatureGroupDefinition['versions'],
  name: string,
  columns: readonly Column[],
  path: Path,
): Checks {
  const resolved: Checks = { nullRate: {}, range: {} };
  const typeOf = (column: string): string | undefined => columns.find((each) => each.name === column)?.type;
  for (let from: string | undefined = name; from !== undefined; from = versions[from]?.extends) {
    const { nullRate = {}, range = {}, rowCountChange } = versions[from]?.checks ?? {};
    const applies = (kind: 'nullRate' | 'range', column: string): boolean => {
      const type = typeOf(column);
      const at = [...path, kind, column];
      const fits = type !== undefined && (kind === 'nullRate' || isNumeric(type));
      if (!fits && from === name) {
        refuse(
          at,
          type
            ? `a range needs a number, and "${column}" is ${type}.`
            : `is not a column here. ${suggest(
                column,
                columns.map((each) => each.name),
              )}`,
        );
      }
      return fits && !Object.hasOwn(resolved[kind], column);
    };
    for (const [column, share] of Object.entries(nullRate))
      if (applies('nullRate', column)) resolved.nullRate[column] = shareOf(share);
    for (const [column, { min, max }] of Object.entries(range)) {
      if (!applies('range', column)) continue;
      if ((min ?? max) === undefined || (min ?? -Infinity) > (max ?? Infinity))
        refuse([...path, 'range', column], 'needs a min, a max or both, with min at most max.');
      resolved.range[column] = { min, max };
    }
    if (rowCountChange !== undefined) resolved.rowCountChange ??= shareOf(rowCountChange);
  }
  return resolved;
}
