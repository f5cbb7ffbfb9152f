import { DAY_MS } from '../definitions/duration';
import { type AggregateFeature, aggregatesOf, type Feature, sourceOf, type Version } from '../definitions/model';
import { type DayRange, startMs } from '../planning/days';
import { readRange, windowsOn } from '../planning/reach';
import { AGGREGATION_SQL } from './aggregations';
import type { ColumnFacts } from './column-facts';
import type { Dialect, Sql } from './dialect';
import { renderExpression } from './expression';
import { bigint, finite, inDays, type Selection, Steps, select, unchanged, when } from './query';
import { tickProbes, tickSpans } from './ticks';
import { blocks } from './windows/blocks';
import { frames } from './windows/frames';
import {
  EVERY_EVENT,
  type Measure,
  type MeasureKind,
  type Probes,
  type WindowContext,
  type WindowForm,
  type WindowStage,
} from './windows/measure';
import { sweep } from './windows/sweep';

/** Frames go first, while the probes can still be the events themselves. */
const STAGES: [WindowForm, WindowStage][] = [
  ['frames', frames],
  ['blocks', blocks],
  ['sweep', sweep],
];

/** By source: a relation with its declared columns and `dt`. */
export type SilverRelations = Record<string, Sql>;

/** A feature's value in terms of measures, which are added to `measures` unless another feature has asked for them. */
function aggregateSql(
  dialect: Dialect,
  version: Version,
  feature: AggregateFeature,
  measures: Measure[],
  facts: readonly ColumnFacts[],
): Sql {
  const { source, window, column, where } = feature;
  const measure = (kind: MeasureKind, input: Sql): Sql => {
    const sameInput = measures.filter((known) => known.source === source && known.input === input);
    const same = sameInput.find(
      (known) => known.kind === kind && known.window.farMs === window.farMs && known.window.nearMs === window.nearMs,
    );
    if (same) return same.column;
    const [inputColumn, result] = [sameInput[0]?.inputColumn ?? `_in${measures.length}`, `_m${measures.length}`];
    measures.push({ kind, source, window, input, inputColumn, column: result });
    return result;
  };
  const own = column ? dialect.name(column.name) : EVERY_EVENT;
  const { compute, empty } = AGGREGATION_SQL[feature.agg];
  const computed = compute({
    dialect,
    feature,
    value: where ? `(${when(renderExpression(dialect, where), own)})` : own,
    facts: facts.find(({ key }) => key === `${source}.${column?.name}`),
    order: ['_t', ...sourceOf(version, source).id.map(dialect.name)],
    entity: version.entity.map(dialect.name),
    measure,
  });
  const type = dialect.type(feature.type);
  const fallback = feature.default ? renderExpression(dialect, feature.default) : empty?.(dialect);
  return fallback
    ? `coalesce(CAST(${computed} AS ${type}), CAST(${fallback} AS ${type}))`
    : `CAST(${computed} AS ${type})`;
}

function windowContext(
  dialect: Dialect,
  version: Version,
  range: DayRange,
  silver: SilverRelations,
  measures: readonly Measure[],
): WindowContext {
  const steps = new Steps();
  const entity = version.entity.map(dialect.name);
  const [firstMs, lastMs] = [startMs(range.start), startMs(range.end) + DAY_MS - 1];
  const events = version.sources.flatMap(({ name, time }) => {
    const windows = windowsOn(version, name);
    if (windows.length === 0) return [];
    const timed = steps.add(
      'timed',
      select(
        { '*': '*', _t: dialect.epochMillis(dialect.name(time)) },
        silver[name] ?? '',
        [inDays([readRange(version, name, range)]), ...entity.map((key) => `${key} IS NOT NULL`)].join(' AND '),
      ),
    );
    const inputs = measures.filter(({ source }) => source === name).map((each) => [each.inputColumn, each.input]);
    const earliestMs = firstMs - Math.max(...windows.map(({ farMs }) => farMs));
    return [
      [name, steps.add('events', select({ '*': '*', ...Object.fromEntries(inputs) }, timed, `_t >= ${earliestMs}`))],
    ];
  });
  return { dialect, steps, entity, events: Object.fromEntries(events), firstMs, lastMs };
}

function eventProbes({ dialect, steps, events, firstMs }: WindowContext, version: Version): Probes {
  const { columns: declared, time } = sourceOf(version);
  const columns = [...declared.filter(({ name }) => name !== time).map(({ name }) => dialect.name(name)), '_t'];
  const relation = steps.add('probes', select(unchanged(columns), events[version.source] ?? '', `_t >= ${firstMs}`));
  return { relation, columns, eventsOf: version.source };
}

/** Adds features to a relation. A double that overflowed becomes null before another feature can use it. */
function addFeatures({ dialect, steps }: WindowContext, from: Sql, values: readonly [Feature, Sql][]): Sql {
  const raw = (feature: Feature): Sql => dialect.name(`_raw_${feature.name}`);
  const computed = values.map(([feature, value]) => [raw(feature), value]);
  const cleaned = values.map(([feature]) => [
    dialect.name(feature.name),
    feature.type === 'double' ? finite(raw(feature)) : raw(feature),
  ]);
  const withRaw = steps.add('computed', select({ '*': '*', ...Object.fromEntries(computed) }, from));
  return steps.add('features', select({ '*': '*', ...Object.fromEntries(cleaned) }, withRaw));
}

/** The query that gives a version's gold rows for a range of days. */
export function compileGold(
  dialect: Dialect,
  version: Version,
  range: DayRange,
  silver: SilverRelations,
  facts: readonly ColumnFacts[] = [],
): Sql {
  const measures: Measure[] = [];
  const aggregates = aggregatesOf(version);
  const values = aggregates.map((feature): [Feature, Sql] => [
    feature,
    aggregateSql(dialect, version, feature, measures, facts),
  ]);
  const context = windowContext(dialect, version, range, silver, measures);
  const { everyMs } = version;

  let probes = everyMs
    ? tickProbes(context, everyMs, tickSpans(context, everyMs, aggregates))
    : eventProbes(context, version);
  for (const [form, stage] of STAGES) {
    const its = measures.filter((measure) => dialect.formOf(measure) === form);
    if (its.length > 0) probes = stage(context, probes, its);
  }

  const timed: Selection = { '*': '*', event_time: dialect.fromMillis('_t') };
  let rows = addFeatures(context, context.steps.add('dated', select(timed, probes.relation)), values);
  const derived = version.features.filter((feature) => feature.kind === 'derived');
  for (let level = 1; derived.some((feature) => feature.level === level); level++) {
    const ready = derived.filter((feature) => feature.level === level);
    rows = addFeatures(
      context,
      rows,
      ready.map((feature) => [feature, renderExpression(dialect, feature.expr)]),
    );
  }

  const output: Selection = {
    ...unchanged(version.columns.map(({ name }) => dialect.name(name))),
    [dialect.name('feature_version')]: dialect.text(version.name),
    [dialect.name('dt')]: 'CAST(event_time AS DATE)',
  };
  return context.steps.finish(select(output, rows));
}

/** The query that counts, in `ticks`, the rows that a version with `emit.every` would give. */
export function compileTickCount(
  dialect: Dialect,
  version: Version & { everyMs: number },
  range: DayRange,
  silver: SilverRelations,
): Sql {
  const context = windowContext(dialect, version, range, silver, []);
  const spans = tickSpans(context, version.everyMs, aggregatesOf(version));
  return context.steps.finish(select({ ticks: bigint('coalesce(sum(_last - _first + 1), 0)') }, spans));
}

/** The query that gives, in `n`, the rows that such a version should have for each `dt`. */
export function compileTicksByDay(
  dialect: Dialect,
  version: Version & { everyMs: number },
  range: DayRange,
  silver: SilverRelations,
): Sql {
  const context = windowContext(dialect, version, range, silver, []);
  const { relation } = tickProbes(context, version.everyMs, tickSpans(context, version.everyMs, aggregatesOf(version)));
  return context.steps.finish(
    `${select({ dt: `CAST(${dialect.fromMillis('_t')} AS DATE)`, n: 'count(*)' }, relation)} GROUP BY 1`,
  );
}
