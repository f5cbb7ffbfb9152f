import { AGGREGATION_NAMES, type AggregationOptions, aggregationOf, OPTIONS } from '../aggregations';
import { checkCondition, checkExpression, checkOverSource, type Scope } from '../expressions/check';
import { constantOf } from '../expressions/literals';
import { type Expression, referencedNames } from '../expressions/tree';
import { LIMITS } from '../limits';
import { type Path, refuse } from '../problems';
import { type Column, isNumeric, type ScalarType } from '../types/columns';
import { durationMs } from '../types/duration';
import { withInputs } from './inputs';
import {
  type AggregateFeature,
  type DerivedFeature,
  type Feature,
  LIFETIME_MS,
  type Source,
  type Window,
} from './model';
import { columnOf, findSource } from './names';
import { resolveLookup } from './resolve-lookup';
import type { AggregateDefinition, DerivedDefinition } from './schema';
import type { WrittenFeature } from './written-features';

export interface GroupContext {
  sources: Source[];
  source: Source;
  entity: string[];
  everyMs?: number;
}

function windowOf({ window, delay = '0s', closed = 'right' }: AggregateDefinition, path: Path): Window {
  if (window === undefined) refuse(path, 'is required.');
  const hasStart = closed === 'both' || closed === 'left';
  const hasEnd = closed === 'both' || closed === 'right';
  // Times are whole milliseconds, so an open bound is a closed one a millisecond further in.
  return {
    farMs: window === 'all' ? LIFETIME_MS : durationMs(delay) + durationMs(window) - (hasStart ? 0 : 1),
    nearMs: durationMs(delay) + (hasEnd ? 0 : 1),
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

/** A source's SQL runs once over its inputs as they are now, so a feature over it would see later corrections. */
function refuseHiddenKnowledge(source: Source, sources: Source[], path: Path): void {
  const revised = withInputs([source], sources).find((input) => input !== source && input.knownAt);
  if (!revised) return;
  const problem = `reads ${source.name}, whose SQL cannot see ${revised.name} as it was known at each row's time.`;
  refuse(path, `${problem} Aggregate ${revised.name} itself, with where and of.`);
}

/** What a feature takes of each event. An `of` that is just a column is the same as `column`. */
function aggregatedValue(
  { agg, column, of }: AggregateDefinition,
  source: Source,
  path: Path,
): Pick<AggregateFeature, 'column' | 'of'> {
  const accepted = aggregationOf(agg).column;
  const at = [...path, of === undefined ? 'column' : 'of'];
  if (column !== undefined && of !== undefined) refuse(at, 'stands in place of column. Remove one of them.');
  const value = of === undefined ? undefined : checkOverSource(of, source, at);
  const name = value?.kind === 'column' ? value.name : column;
  const own = name === undefined ? undefined : columnOf(source, name, at);
  const type = (own ?? value)?.type;
  if (type === undefined && accepted !== 'optional') refuse(at, `is required for ${agg}.`);
  if (type !== undefined && accepted === 'numeric' && !isNumeric(type)) {
    refuse(at, `${agg} needs an int or a double, and "${name ?? of}" is ${type}.`);
  }
  return own ? { column: { name: own.name, type: own.type } } : { of: value };
}

/** A feature has all the options of its aggregation, and none of another's. */
function optionsOf(definition: AggregateDefinition, path: Path): AggregationOptions {
  const { agg } = definition;
  const options: AggregationOptions = {};
  for (const key of OPTIONS.keys()) {
    const takers = AGGREGATION_NAMES.filter((name) => aggregationOf(name).options?.[key]);
    const value = definition[key];
    if (value === undefined && takers.includes(agg)) refuse([...path, key], `is required for ${agg}.`);
    if (value !== undefined && !takers.includes(agg)) {
      refuse([...path, key], `belongs to ${takers.join(' or ')}, not ${agg}. Remove it.`);
    }
    options[key] = value;
  }
  return options;
}

function checkTickCount({ window }: AggregateDefinition, { everyMs }: GroupContext, path: Path): void {
  const ticks = everyMs && window && window !== 'all' ? Math.ceil(durationMs(window) / everyMs) : 0;
  if (ticks <= LIMITS.ticksPerWindow) return;
  const problem = `one event would give ${ticks} ticks, over the limit of ${LIMITS.ticksPerWindow}.`;
  refuse(path, `${problem} Shorten the window or lengthen emit.every.`);
}

export function resolveAggregate(
  name: string,
  definition: AggregateDefinition,
  group: GroupContext,
  path: Path,
): AggregateFeature {
  const { agg, where } = definition;
  const source = aggregatedSource(definition, group, [...path, 'source']);
  refuseHiddenKnowledge(source, group.sources, path);
  const window = windowOf(definition, [...path, 'window']);
  const { column, of } = aggregatedValue(definition, source, path);
  const options = optionsOf(definition, path);
  checkTickCount(definition, group, [...path, 'window']);
  const type = aggregationOf(agg).resultType(((column ?? of)?.type ?? 'int') as ScalarType);
  return {
    kind: 'aggregate',
    name,
    type,
    agg,
    source: source.name,
    column,
    of,
    ...options,
    window,
    where: where === undefined ? undefined : checkCondition(where, source, [...path, 'where']),
    default: definition.default === undefined ? undefined : constantOf(definition.default, type, [...path, 'default']),
  };
}

/** What stands in where the window has no value to give. */
export const fallbackOf = ({ default: given, agg, type }: AggregateFeature): Expression =>
  given ?? constantOf(aggregationOf(agg).empty, type, []);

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
    underWay.push(name);
    if (underWay.length > LIMITS.derivedLevels) refuseDepth(at);
    const expr = withDefault(checkExpression(definition.expr, scope, at), definition.default, [...path, 'default']);
    underWay.pop();
    const used = referencedNames(expr).map((other) => resolved.get(other));
    const level = 1 + Math.max(0, ...used.map((other) => (other?.kind === 'derived' ? other.level : 0)));
    if (level > LIMITS.derivedLevels) refuseDepth(at);
    return { kind: 'derived', name, type: expr.type, expr, level };
  }

  function resolveByKind({ name, definition, path }: WrittenFeature): Feature {
    if ('agg' in definition) return resolveAggregate(name, definition, group, path);
    if ('lookup' in definition) return resolveLookup(name, definition, group.sources, row, path);
    return resolveDerived(name, definition, path);
  }

  function resolve(written: WrittenFeature): Feature {
    const feature = resolved.get(written.name) ?? resolveByKind(written);
    resolved.set(written.name, feature);
    return feature;
  }

  return written.map(resolve);
}
