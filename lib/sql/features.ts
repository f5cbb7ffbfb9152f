// A version's features at any rows: events, ticks or labels.

import { aggregationOf } from '../aggregations';
import type { ColumnFacts } from '../aggregations/aggregation';
import { groupBy } from '../collections';
import {
  type AggregateFeature,
  aggregatesOf,
  type Feature,
  type FeatureList,
  isLifetime,
  type LookupFeature,
  lookupsOf,
  pathOf,
  type Reader,
  settingsOf,
  sourceOf,
} from '../definitions/model';
import { fallbackOf } from '../definitions/resolve-features';
import { renderExpression } from '../expressions/render';
import { isNull } from '../expressions/tree';
import { carriedBefore, scannedRange } from '../planning/carry';
import { type DayRange, startMs } from '../planning/days';
import { windowsOn } from '../planning/reach';
import type { Dialect, Sql, WindowForm } from '../types/dialect';
import { DAY_MS } from '../types/duration';
import { finite } from '../types/sql';
import { knowledgeOf } from './as-known';
import { withTotals } from './carry';
import { eventValueSql } from './event-value';
import { withLookups } from './lookups';
import { inDays, type Selection, type Steps, select } from './query';
import type { SilverRelations } from './silver';
import { inSourceBatches, joinedBack } from './windows/batches';
import { blocks } from './windows/blocks';
import { frames } from './windows/frames';
import {
  inputsOf,
  type Measure,
  measureOf,
  type Probes,
  type WindowContext,
  type WindowStage,
} from './windows/measure';
import { type PassRunner, passStage, suitsPass } from './windows/pass';
import { spanAnswers } from './windows/spans';
import { sweep } from './windows/sweep';

/** Frames go first, while the probes can still be the events themselves. */
const STAGES: [WindowForm, WindowStage][] = [
  ['frames', inSourceBatches(frames)],
  ['blocks', blocks],
  ['sweep', sweep],
];

export interface FeaturePlan {
  /** What the windows have to give. A caller may ask for more. */
  measures: Measure[];
  lookups: LookupFeature[];
  /** The other features and their values, in rounds that each use only the ones before. */
  rounds: [Feature, Sql][][];
}

/** What an engine can offer a query. None of it changes a result. */
export interface CompileOptions {
  steps?: Steps;
  facts?: readonly ColumnFacts[];
  pass?: PassRunner;
}

export interface FeatureScope extends Pick<CompileOptions, 'pass'> {
  dialect: Dialect;
  steps: Steps;
  reader: Reader;
  entity: readonly string[];
  range: DayRange;
  silver: SilverRelations;
  /** The source whose events are the probes, if they are. */
  probed?: string;
}

function aggregateSql(
  dialect: Dialect,
  version: FeatureList,
  feature: AggregateFeature,
  measures: Measure[],
  facts: readonly ColumnFacts[],
): Sql {
  const { source, column, window } = feature;
  const settings = settingsOf(feature);
  const { id, columns, knownAt } = sourceOf(version, source);
  const idTypes = id.map((key) => columns.find(({ name }) => name === key)?.type);
  // An aggregation makes its inputs from the value and the id alone.
  const inputType = [feature.agg, settings.valueType, ...idTypes].join(' ');
  const computed = aggregationOf(feature.agg).sql({
    dialect,
    feature: settings,
    path: pathOf(version, feature),
    value: eventValueSql(dialect, feature),
    isSequential: !isLifetime(window) && !knownAt,
    // Facts are of the scanned events alone.
    facts: isLifetime(window) ? undefined : facts.find(({ key }) => key === `${source}.${column?.name}`),
    order: ['_t', ...id.map(dialect.name)],
    // Events and probes both have their time in `_t`. Inputs are computed on the former, and results on the latter.
    eventMs: '_t',
    rowMs: '_t',
    entity: version.entity.map(dialect.name),
    measure: (kind, input, traits) => measureOf(measures, feature, kind, input, { inputType, ...traits }),
  });
  const type = dialect.type(feature.type);
  const fallback = fallbackOf(feature);
  return isNull(fallback)
    ? `CAST(${computed} AS ${type})`
    : `coalesce(CAST(${computed} AS ${type}), CAST(${renderExpression(dialect, fallback)} AS ${type}))`;
}

export function planFeatures(dialect: Dialect, version: FeatureList, facts: readonly ColumnFacts[] = []): FeaturePlan {
  const measures: Measure[] = [];
  const aggregates = aggregatesOf(version).map((feature): [Feature, Sql] => [
    feature,
    aggregateSql(dialect, version, feature, measures, facts),
  ]);
  const derived = version.features.filter((feature) => feature.kind === 'derived').sort((a, b) => a.level - b.level);
  const later = groupBy(derived, ({ level }) => level).map((round) =>
    round.map((feature): [Feature, Sql] => [feature, renderExpression(dialect, feature.expr)]),
  );
  return { measures, lookups: lookupsOf(version), rounds: [aggregates, ...later] };
}

export function windowContext(scope: FeatureScope, measures: readonly Measure[]): WindowContext {
  const { dialect, steps, reader, range, silver } = scope;
  const entity = scope.entity.map(dialect.name);
  const firstMs = startMs(range.start);
  const lastMs = startMs(range.end) + DAY_MS - 1;
  const read = [scope.probed, ...aggregatesOf(reader).map(({ source }) => source)];
  const events: Record<string, Sql> = {};
  for (const source of reader.sources) {
    const { name, time } = source;
    if (!read.includes(name)) continue;
    const conditions = [inDays([scannedRange(reader, name, range)]), ...entity.map((key) => `${key} IS NOT NULL`)];
    const withTime = { '*': '*', _t: dialect.epochMillis(dialect.name(time)), ...knowledgeOf(dialect, source) };
    const timed = steps.add('timed', select(withTime, silver[name] ?? '', conditions.join(' AND ')));
    const inputs = inputsOf(measures.filter(({ source }) => source === name));
    const earliestMs = firstMs - Math.max(...windowsOn(reader, name).map(({ farMs }) => farMs));
    events[name] = steps.add('events', select({ '*': '*', ...inputs }, timed, `_t >= ${earliestMs}`));
  }
  const asKnown = reader.sources.filter(({ knownAt }) => knownAt).map(({ name }) => name);
  return { dialect, steps, entity, events, asKnown, firstMs, lastMs };
}

/** Adds features to a relation. A double that overflowed becomes null before another feature can use it. */
function addFeatures({ dialect, steps }: FeatureScope, from: Sql, values: readonly [Feature, Sql][]): Sql {
  const raw = (feature: Feature): Sql => dialect.name(`_raw_${feature.name}`);
  const computed = values.map(([feature, value]) => [raw(feature), value]);
  const cleaned = values.map(([feature]) => [
    dialect.name(feature.name),
    feature.type === 'double' ? finite(raw(feature)) : raw(feature),
  ]);
  const withRaw = steps.add('computed', select({ '*': '*', ...Object.fromEntries(computed) }, from));
  return steps.add('features', select({ '*': '*', ...Object.fromEntries(cleaned) }, withRaw));
}

/** Adds each measure to the probes, in the form that suits it. */
function withWindows(context: WindowContext, bare: Probes, measures: readonly Measure[], pass?: PassRunner): Probes {
  const formOf = (measure: Measure): WindowForm | 'pass' => {
    if (pass && suitsPass(measure)) return 'pass';
    return context.asKnown.includes(measure.source) ? 'spans' : context.dialect.formOf(measure);
  };
  const inForm = (form: WindowForm | 'pass'): Measure[] => measures.filter((measure) => formOf(measure) === form);
  let probes = bare;
  for (const [form, stage] of STAGES) {
    if (inForm(form).length > 0) probes = stage(context, probes, inForm(form));
  }
  const spanned = inForm('spans');
  if (spanned.length > 0) probes = joinedBack(context, probes, spanAnswers(context, bare, spanned), spanned);
  return pass && inForm('pass').length > 0 ? passStage(context, probes, inForm('pass'), pass) : probes;
}

/** A step with the probes' columns, `event_time`, the measures, `extra` and the features. */
export function answerProbes(
  scope: FeatureScope,
  plan: FeaturePlan,
  probesOf: (context: WindowContext) => Probes,
  extra: Selection = {},
): Sql {
  const { dialect, steps, pass, reader, range, silver } = scope;
  const { measures } = plan;
  const context = windowContext(scope, measures);
  let probes = withWindows(context, probesOf(context), measures, pass);
  for (const { name } of reader.sources) {
    if (carriedBefore(reader, name, range)) probes = withTotals(context, probes, measures, name, silver);
  }
  const dated = steps.add(
    'dated',
    select({ '*': '*', event_time: dialect.fromMillis('_t'), ...extra }, probes.relation),
  );
  return plan.rounds.reduce((rows, round) => addFeatures(scope, rows, round), withLookups(scope, dated, plan.lookups));
}
