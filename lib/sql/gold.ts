import { type Feature, slidingOf, sourceOf, type Version } from '../definitions/model';
import { referencedNames } from '../expressions/tree';
import type { DayRange } from '../planning/days';
import type { Dialect, Sql } from '../types/dialect';
import { bigint } from '../types/sql';
import { dealtLookback, dimensionInputs, type EntityQuery, eventInputs } from './by-entity';
import { carriesOf } from './carry';
import { answerProbes, type CompileOptions, type FeatureScope, planFeatures, windowContext } from './features';
import { dayOf, type Selection, Steps, select, unchanged } from './query';
import type { SilverRelations } from './silver';
import { tickProbes, tickSpans } from './ticks';
import type { Probes, WindowContext } from './windows/measure';

type TickVersion = Version & { everyMs: number };

function scopeOf(
  dialect: Dialect,
  version: Version,
  range: DayRange,
  silver: SilverRelations,
  steps = new Steps(),
): FeatureScope {
  const probed = version.everyMs ? undefined : version.source;
  return { dialect, steps, reader: version, entity: version.entity, range, silver, probed };
}

/** Under `knownAt` the probes lack the rows that once counted and have been replaced. */
function heldEvents(dialect: Dialect, version: Version): Probes['holds'] {
  const { name, time, knownAt } = sourceOf(version);
  return knownAt ? undefined : { source: name, time: dialect.name(time) };
}

function probesOf(context: WindowContext, version: Version): Probes {
  const { dialect, steps, events, firstMs } = context;
  const { everyMs } = version;
  if (everyMs) return tickProbes(context, everyMs, tickSpans(context, everyMs, slidingOf(version)));
  const { columns: declared, time, knownAt } = sourceOf(version);
  const columns = [...declared.filter(({ name }) => name !== time).map(({ name }) => dialect.name(name)), '_t'];
  const isProbe = `_t >= ${firstMs}${knownAt ? ' AND _until IS NULL' : ''}`;
  const relation = steps.add('probes', select(unchanged(columns), events[version.source] ?? '', isProbe));
  return { relation, columns, areEvents: true, holds: heldEvents(dialect, version) };
}

/** The same days of another version of the group, and the features that it has as this one defines them. */
export interface Reuse {
  rows: Sql;
  features: readonly string[];
}

/** The other version's rows, with those of its columns that `isCarried`, and `more`. */
function reusedProbes(
  { dialect, steps }: WindowContext,
  version: Version,
  { rows, features }: Reuse,
  isCarried: (name: string) => boolean = () => true,
  more: Sql[] = [],
): Probes {
  const { columns, time } = sourceOf(version);
  const names = [...columns.map(({ name }) => name).filter((name) => name !== time), ...features];
  const own = [...names.filter(isCarried).map(dialect.name), ...more];
  const selection = { ...unchanged(own), _t: dialect.epochMillis('event_time') };
  return {
    relation: steps.add('probes', select(selection, `${rows} _other`)),
    columns: [...own, '_t'],
    holds: heldEvents(dialect, version),
  };
}

const without = (version: Version, reuse: Reuse | undefined): Version => ({
  ...version,
  features: version.features.filter(({ name }) => !reuse?.features.includes(name)),
});

/** The query that gives a version's gold rows for a range of days. */
function compileGold(
  dialect: Dialect,
  version: Version,
  range: DayRange,
  silver: SilverRelations,
  { facts, steps = new Steps(), pass, reuse }: CompileOptions & { reuse?: Reuse } = {},
): Sql {
  const scope = { ...scopeOf(dialect, version, range, silver, steps), pass };
  const rows = answerProbes(scope, planFeatures(dialect, without(version, reuse), facts), (context) =>
    reuse ? reusedProbes(context, version, reuse) : probesOf(context, version),
  );
  const output: Selection = {
    ...unchanged(version.columns.map(({ name }) => dialect.name(name))),
    [dialect.name('feature_version')]: dialect.text(version.name),
    [dialect.name('dt')]: dayOf(dialect, '_t'),
  };
  return steps.finish(select(output, rows));
}

/** The same, for an engine that may deal entities out. */
export function goldByEntity(version: Version, range: DayRange, silver: SilverRelations, reuse?: Reuse): EntityQuery {
  const { entity, columns } = version;
  const inputs = {
    ...eventInputs(version, entity, silver, version.everyMs ? [] : [version.source]),
    ...dimensionInputs(version, entity, silver),
  };
  if (reuse) {
    const left = without(version, reuse).features.map(({ name }) => name);
    inputs._reused = { rows: reuse.rows, columns: columns.filter(({ name }) => !left.includes(name)), keys: entity };
  }
  return {
    lookbackDays: dealtLookback(version),
    inputs,
    carries: carriesOf(version, entity, range, (dialect) => planFeatures(dialect, without(version, reuse)).measures),
    columns,
    compile: (dialect, { _reused = '', ...sources }, options) =>
      compileGold(dialect, version, range, sources, { ...options, reuse: reuse && { ...reuse, rows: _reused } }),
  };
}

/** A reused row's number in its file. */
export const PLACE: Sql = '_row';

export function columnsUsedBy(feature: Feature): string[] {
  if (feature.kind === 'derived') return referencedNames(feature.expr);
  if (feature.kind === 'lookup') return feature.keys;
  const named = [feature.where, feature.of].flatMap((expression) => (expression ? referencedNames(expression) : []));
  return feature.column ? [feature.column.name, ...named] : named;
}

/** The query that gives just the features that are not reused, beside the `PLACE` that each reused row has. */
export function compileAdditions(
  dialect: Dialect,
  version: Version,
  range: DayRange,
  silver: SilverRelations,
  reuse: Reuse,
  { facts, pass }: CompileOptions,
): Sql {
  const scope = { ...scopeOf(dialect, version, range, silver), pass };
  const left = without(version, reuse);
  const used = [...version.entity, ...left.features.flatMap(columnsUsedBy)];
  const rows = answerProbes(scope, planFeatures(dialect, left, facts), (context) =>
    reusedProbes(context, version, reuse, (name) => used.includes(name), [PLACE]),
  );
  const output = [PLACE, ...left.features.map(({ name }) => dialect.name(name))];
  return scope.steps.finish(select(unchanged(output), rows));
}

/** The query that counts, in `ticks`, the rows that a version with `emit.every` would give. */
export function compileTickCount(
  dialect: Dialect,
  version: TickVersion,
  range: DayRange,
  silver: SilverRelations,
): Sql {
  const context = windowContext(scopeOf(dialect, version, range, silver), []);
  const spans = tickSpans(context, version.everyMs, slidingOf(version));
  return context.steps.finish(select({ ticks: bigint('coalesce(sum(_last - _first + 1), 0)') }, spans));
}

/** The query that gives, in `n`, the rows that such a version should have for each `dt`. */
export function compileTicksByDay(
  dialect: Dialect,
  version: TickVersion,
  range: DayRange,
  silver: SilverRelations,
): Sql {
  const context = windowContext(scopeOf(dialect, version, range, silver), []);
  const { relation } = probesOf(context, version);
  return context.steps.finish(`${select({ dt: dayOf(dialect, '_t'), n: 'count(*)' }, relation)} GROUP BY 1`);
}
