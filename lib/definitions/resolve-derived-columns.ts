import { checkExpression, type Scope } from '../expressions/check';
import { referencedNames } from '../expressions/tree';
import { LIMITS } from '../limits';
import { type Path, refuse } from '../problems';
import type { Column } from '../types/columns';
import type { DerivedColumn, Outcome, Source } from './model';
import { promotedName, type Role } from './roles';

interface TableContext {
  labels: Source;
  roles: readonly Role[];
  outcomes: readonly Outcome[];
}

/** Every feature that a promotion can bring, under its own name. */
export const promotedFeatures = (roles: readonly Role[]): DerivedColumn['reads'] =>
  roles.flatMap(({ table, version }) => version.features.map(({ name, type }) => ({ name, type, group: table })));

/** They may use each other in any order. */
export function resolveDerivedColumns(
  written: Record<string, string>,
  { labels, roles, outcomes }: TableContext,
  path: Path,
): DerivedColumn[] {
  const texts = new Map(Object.entries(written));
  const features = new Map(promotedFeatures(roles).map((each) => [promotedName(each.group, each.name), each]));
  const resolved = new Map<string, DerivedColumn>();
  const underWay: string[] = [];

  function columnNamed(name: string, at: Path): Column {
    const given = labels.columns.find((column) => column.name === name) ?? features.get(name);
    if (given) return { name, type: given.type };
    if (texts.has(name)) return resolve(name);
    return refuse(at, `reads the outcome ${name}, which lies in the label's future, and would leak it.`);
  }

  function resolve(name: string): DerivedColumn {
    const known = resolved.get(name);
    if (known) return known;
    const at = [...path, name];
    if (underWay.includes(name)) refuse(at, `depends on itself: ${[...underWay, name].join(' -> ')}. Break the cycle.`);
    const scope: Scope = {
      what: `a column of ${labels.name}, a derived column, or a feature as <group>_<version>__<feature>`,
      names: [...[...labels.columns, ...outcomes].map((column) => column.name), ...features.keys(), ...texts.keys()],
      column: (other) => columnNamed(other, at),
    };
    const text = texts.get(name) ?? '';
    underWay.push(name);
    const expr = checkExpression(text, scope, at);
    underWay.pop();

    const names = referencedNames(expr);
    const used = names.flatMap((other) => resolved.get(other) ?? []);
    const level = 1 + Math.max(0, ...used.map((other) => other.level));
    if (level > LIMITS.derivedLevels) {
      refuse(at, `columns build on each other more than ${LIMITS.derivedLevels} deep. Merge some expressions.`);
    }
    const reads = [...names.flatMap((other) => features.get(other) ?? []), ...used.flatMap((other) => other.reads)];
    const column: DerivedColumn = {
      kind: 'derived',
      name,
      type: expr.type,
      expr,
      level,
      reads: [...new Set(reads)],
      text,
    };
    resolved.set(name, column);
    return column;
  }

  return [...texts.keys()].map(resolve);
}
