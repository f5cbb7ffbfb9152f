import { aggregatesOf, sourceOf, type Version } from '../definitions/model';
import type { DayRange } from '../planning/days';

import type { Dialect, Sql } from './dialect';
import { answerProbes, type FeatureScope, type Means, planFeatures, windowContext } from './features';
import { bigint, type Selection, Steps, select, unchanged } from './query';
import { tickProbes, tickSpans } from './ticks';
import type { SilverRelations } from './transforms';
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

function probesOf(context: WindowContext, version: Version): Probes {
  const { dialect, steps, events, firstMs } = context;
  const { everyMs } = version;
  if (everyMs) return tickProbes(context, everyMs, tickSpans(context, everyMs, aggregatesOf(version)));
  const { columns: declared, time } = sourceOf(version);
  const columns = [...declared.filter(({ name }) => name !== time).map(({ name }) => dialect.name(name)), '_t'];
  const relation = steps.add('probes', select(unchanged(columns), events[version.source] ?? '', `_t >= ${firstMs}`));
  return { relation, columns, eventsOf: version.source, time: dialect.name(time) };
}

/** The same days of another version of the group, and the features that it has as this one defines them. */
export interface Reuse {
  rows: Sql;
  features: readonly string[];
}

function reusedProbes({ dialect, steps }: WindowContext, version: Version, { rows, features }: Reuse): Probes {
  const { columns, time } = sourceOf(version);
  const own = [...columns.map(({ name }) => name).filter((name) => name !== time), ...features].map(dialect.name);
  return {
    relation: steps.add(
      'probes',
      select({ ...unchanged(own), _t: dialect.epochMillis('event_time') }, `${rows} _other`),
    ),
    columns: [...own, '_t'],
  };
}

/** The query that gives a version's gold rows for a range of days. */
export function compileGold(
  dialect: Dialect,
  version: Version,
  range: DayRange,
  silver: SilverRelations,
  { facts, steps = new Steps(), pass, reuse }: Means & { reuse?: Reuse } = {},
): Sql {
  const scope = { ...scopeOf(dialect, version, range, silver, steps), pass };
  const left = { ...version, features: version.features.filter(({ name }) => !reuse?.features.includes(name)) };
  const rows = answerProbes(scope, planFeatures(dialect, left, facts), (context) =>
    reuse ? reusedProbes(context, version, reuse) : probesOf(context, version),
  );
  const output: Selection = {
    ...unchanged(version.columns.map(({ name }) => dialect.name(name))),
    [dialect.name('feature_version')]: dialect.text(version.name),
    [dialect.name('dt')]: 'CAST(event_time AS DATE)',
  };
  return steps.finish(select(output, rows));
}

/** The query that counts, in `ticks`, the rows that a version with `emit.every` would give. */
export function compileTickCount(
  dialect: Dialect,
  version: TickVersion,
  range: DayRange,
  silver: SilverRelations,
): Sql {
  const context = windowContext(scopeOf(dialect, version, range, silver), []);
  const spans = tickSpans(context, version.everyMs, aggregatesOf(version));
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
  return context.steps.finish(
    `${select({ dt: `CAST(${dialect.fromMillis('_t')} AS DATE)`, n: 'count(*)' }, relation)} GROUP BY 1`,
  );
}
