import { checkCondition, checkExpression, type Scope } from '../expressions/check';
import { constantOf } from '../expressions/literals';
import { type Expression, referencedNames } from '../expressions/tree';
import { LIMITS } from '../limits';
import { type Path, refuse } from '../problems';
import { type Column, isNumeric } from '../types/columns';
import { durationMs } from '../types/duration';
import { AGGREGATIONS } from './aggregations';
import type { AggregateFeature, DerivedFeature, Feature, Source, Window } from './model';
import { columnOf, findSource } from './names';
import type { AggregateDefinition, DerivedDefinition, FeatureDefinition } from './schema';

/** A feature as written, and where: in its own version, or in one that it inherits from. */
export interface WrittenFeature {
  name: string;
  definition: FeatureDefinition;
  path: Path;
}

export interface GroupContext {
  sources: Source[];
  source: Source;
  entity: string[];
  everyMs?: number;
}

function windowOf({ window, delay = '0s', closed = 'right' }: AggregateDefinition): Window {
  // Times are whole milliseconds, so an open bound is a closed one a millisecond further in.
  return {
    farMs: durationMs(delay) + durationMs(window) - (closed === 'both' || closed === 'left' ? 0 : 1),
    nearMs: durationMs(delay) + (closed === 'both' || closed === 'right' ? 0 : 1),
  };
}

function aggregatedSource(definition: AggregateDefinition, group: GroupContext, path: Path): Source {
  const source = findSource(group.sources, definition.source ?? group.source.name, path);
  for (const key of group.entity) {
    const theirs = columnOf(source, key, path).type;
    const ours = columnOf(group.source, key, path).type;
    if (theirs !== ours) {
      refuse(path, `"${key}" is ${theirs} in ${source.name} but ${ours} in ${group.source.name}. Give both one type.`);
    }
  }
  return source;
}

function resolveAggregate(
  name: string,
  definition: AggregateDefinition,
  group: GroupContext,
  path: Path,
): AggregateFeature {
  const { agg, k, where } = definition;
  const rule = AGGREGATIONS[agg];
  const source = aggregatedSource(definition, group, [...path, 'source']);
  const column = definition.column === undefined ? undefined : columnOf(source, definition.column, [...path, 'column']);
  if (!column && rule.column !== 'optional') refuse([...path, 'column'], `is required for ${agg}.`);
  if (column && rule.column === 'numeric' && !isNumeric(column.type)) {
    refuse([...path, 'column'], `${agg} needs an int or a double, and "${column.name}" is ${column.type}.`);
  }
  if ((agg === 'last_k') !== (k !== undefined)) {
    refuse([...path, 'k'], k === undefined ? 'is required for last_k.' : `belongs to last_k, not ${agg}. Remove it.`);
  }
  const ticks = group.everyMs ? Math.ceil(durationMs(definition.window) / group.everyMs) : 0;
  if (ticks > LIMITS.ticksPerWindow) {
    refuse(
      [...path, 'window'],
      `one event would give ${ticks} ticks, over the limit of ${LIMITS.ticksPerWindow}. Shorten the window or lengthen emit.every.`,
    );
  }
  const type = rule.result(column?.type ?? 'int');
  return {
    kind: 'aggregate',
    name,
    type,
    agg,
    source: source.name,
    column: column && { name: column.name, type: column.type },
    k,
    window: windowOf(definition),
    where: where === undefined ? undefined : checkCondition(where, source, [...path, 'where']),
    default: definition.default === undefined ? undefined : constantOf(definition.default, type, [...path, 'default']),
  };
}

function withDefault(expr: Expression, value: DerivedDefinition['default'], path: Path): Expression {
  if (value === undefined || value === null) return expr;
  return { kind: 'call', type: expr.type, name: 'coalesce', args: [expr, constantOf(value, expr.type, path)] };
}

/** Resolves a version's features. `expr` may use them in any order; `row` is the other columns that it sees. */
export function resolveFeatures(written: readonly WrittenFeature[], group: GroupContext, row: Column[]): Feature[] {
  const byName = new Map(written.map((feature) => [feature.name, feature]));
  const resolved = new Map<string, Feature>();
  const underWay: string[] = [];
  const timeAlias = group.everyMs ? [] : [group.source.time];
  const scope: Scope = {
    what: `a feature of this version or a column of ${group.everyMs ? 'its rows' : group.source.name}`,
    names: [...new Set([...row.map((column) => column.name), ...timeAlias, ...byName.keys()])],
    column: (name) => {
      const feature = byName.get(name);
      if (feature) return resolve(feature);
      return row.find((column) => column.name === name) ?? { name: 'event_time', type: 'timestamp' };
    },
  };
  const refuseDepth = (path: Path): never =>
    refuse(path, `features build on each other more than ${LIMITS.derivedLevels} deep. Merge some expressions.`);

  function resolveDerived(name: string, definition: DerivedDefinition, path: Path): DerivedFeature {
    const at = [...path, 'expr'];
    if (underWay.includes(name)) refuse(at, `depends on itself: ${[...underWay, name].join(' -> ')}. Break the cycle.`);
    if (underWay.push(name) > LIMITS.derivedLevels) refuseDepth(at);
    const expr = withDefault(checkExpression(definition.expr, scope, at), definition.default, [...path, 'default']);
    underWay.pop();
    const used = referencedNames(expr).map((other) => resolved.get(other));
    const level = 1 + Math.max(0, ...used.map((other) => (other?.kind === 'derived' ? other.level : 0)));
    if (level > LIMITS.derivedLevels) refuseDepth(at);
    return { kind: 'derived', name, type: expr.type, expr, level };
  }

  function resolve({ name, definition, path }: WrittenFeature): Feature {
    const feature =
      resolved.get(name) ??
      ('agg' in definition ? resolveAggregate(name, definition, group, path) : resolveDerived(name, definition, path));
    resolved.set(name, feature);
    return feature;
  }

  return written.map(resolve);
}
