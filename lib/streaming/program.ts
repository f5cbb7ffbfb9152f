// A version, compiled for the stream.

import { aggregationOf } from '../aggregations';
import type { FeatureValue, TileMeasure } from '../aggregations/aggregation';
import {
  type AggregateFeature,
  aggregatesOf,
  groupByWindow,
  isLifetime,
  type LookupFeature,
  lookupsOf,
  pathOf,
  settingsOf,
  sourceOf,
  type Version,
} from '../definitions/model';
import { fallbackOf } from '../definitions/resolve-features';
import { compileExpression, type Evaluator } from '../expressions/evaluate';
import { constantValue, defaultValue } from '../expressions/literals';
import { formatExpression } from '../expressions/tree';
import type { Value } from '../types/value';
import { DimensionStore, type StatesName } from './dimension-store';
import { compileSource, namesOf, type SourceProgram } from './source-program';

/** A gold row as an engine writes it in JSON. */
export type GoldRow = Record<string, unknown>;

export interface WindowProgram {
  source: number;
  /** The first and the last time of a row that holds an event of this time. Events that agree in both share a tile. */
  entersAt(timeMs: number): number;
  staysUntil(timeMs: number): number;
  lengthMs: number;
  delayMs: number;
  isLifetime: boolean;
  /** What each measure is of: null where an event has no value, or a feature's `where` leaves it out. */
  inputs: Evaluator[];
  measures: TileMeasure[];
}

export interface Program {
  version: Version;
  /** The version's own comes first. */
  sources: SourceProgram[];
  windows: WindowProgram[];
  /** What its lookups read. A copy of the program may have another. */
  dimensions: DimensionStore;
  /** What the row with these values of its own looks up. */
  lookedUpBy(own: readonly Value[]): StatesName[];
  /** The row at a time. `own` is the event's values or, at a tick, the entity's; `totals` are by window. */
  rowOf(
    timeMs: number,
    own: readonly Value[],
    totals: readonly (readonly unknown[])[],
    dimensions: DimensionStore,
  ): GoldRow;
}

/** Whether an entity's state is needed however long it stays silent. */
export const isKeptForGood = ({ windows }: Program): boolean => windows.some(({ isLifetime }) => isLifetime);

function emptyWindow(
  { everyMs, sources }: Version,
  { source, window: { farMs, nearMs } }: AggregateFeature,
): WindowProgram {
  return {
    source: sources.findIndex(({ name }) => name === source),
    entersAt: everyMs
      ? (timeMs) => Math.floor((timeMs + nearMs + everyMs) / everyMs) * everyMs - 1
      : (timeMs) => timeMs + nearMs,
    staysUntil: everyMs
      ? (timeMs) => Math.floor((timeMs + farMs + 1) / everyMs) * everyMs - 1
      : (timeMs) => timeMs + farMs,
    lengthMs: farMs - nearMs + 1,
    delayMs: nearMs,
    isLifetime: isLifetime({ farMs, nearMs }),
    inputs: [],
    measures: [],
  };
}

/** Null for NaN and the infinities, and 0 for −0. */
const finiteOrNull = (value: FeatureValue): number | null => (Number.isFinite(value) ? Number(value) + 0 : null);

function compileOwnValue({ column, of }: AggregateFeature, names: string[]): Evaluator {
  if (of) {
    const evaluate = compileExpression(of, names);
    return of.type === 'double' ? (values) => finiteOrNull(evaluate(values)) : evaluate;
  }
  const index = column && names.indexOf(column.name);
  return index === undefined ? () => true : (values) => values[index] ?? null;
}

/** An event's value for a feature, from the values of its source's columns, which have these names. */
function compileInput(feature: AggregateFeature, names: string[]): Evaluator {
  const own = compileOwnValue(feature, names);
  if (!feature.where) return own;
  const condition = compileExpression(feature.where, names);
  return (values) => (condition(values) === true ? own(values) : null);
}

/** Fills in one feature of a row. */
interface FeatureStep {
  index: number;
  isDouble: boolean;
  compute(
    row: readonly Value[],
    totals: readonly (readonly unknown[])[],
    rowMs: number,
    dimensions: DimensionStore,
  ): FeatureValue;
}

/** The window that these features share, with the measures that they ask for. `at` is its place among the windows. */
function compileWindow(
  version: Version,
  features: [AggregateFeature, ...AggregateFeature[]],
  at: number,
): { window: WindowProgram; steps: FeatureStep[] } {
  const window = emptyWindow(version, features[0]);
  const names = namesOf(sourceOf(version, features[0].source));
  const slots = new Map<string, number>();
  const slotOf = (feature: AggregateFeature, measure: TileMeasure): number => {
    const key = JSON.stringify([
      measure.name,
      feature.column?.name,
      feature.of,
      feature.where && formatExpression(feature.where),
    ]);
    const slot = slots.get(key) ?? slots.size;
    slots.set(key, slot);
    window.inputs[slot] ??= compileInput(feature, names);
    window.measures[slot] = measure;
    return slot;
  };
  const steps = features.map((feature): FeatureStep => {
    const read = aggregationOf(feature.agg).stream({
      feature: settingsOf(feature),
      path: pathOf(version, feature),
      measure<Part>(measure: TileMeasure<Part>) {
        const slot = slotOf(feature, measure);
        return (totals) => totals[slot] as Part | null;
      },
    });
    const fallback = defaultValue(fallbackOf(feature), constantValue);
    return {
      index: namesOf(version).indexOf(feature.name),
      isDouble: feature.type === 'double',
      compute: (_, totals, rowMs) => read(totals[at] ?? [], rowMs) ?? fallback,
    };
  });
  return { window, steps };
}

/** What a lookup asks for, from a row's values. */
function askedBy(version: Version, { source, keys }: LookupFeature): (row: readonly Value[]) => StatesName {
  const place = version.sources.findIndex(({ name }) => name === source);
  const indexes = keys.map((key) => namesOf(version).indexOf(key));
  return (row) => ({ source: place, key: indexes.map((index) => row[index] ?? null) });
}

function lookupStep(version: Version, lookup: LookupFeature): FeatureStep {
  const { name, column, maxAgeMs = Number.POSITIVE_INFINITY } = lookup;
  const dimension = sourceOf(version, lookup.source);
  const timeIndex = namesOf(dimension).indexOf(dimension.time);
  const valueIndex = namesOf(dimension).indexOf(column);
  const ask = askedBy(version, lookup);
  const fallback = lookup.default ? defaultValue(lookup.default, constantValue) : null;
  return {
    index: namesOf(version).indexOf(name),
    isDouble: lookup.type === 'double',
    compute(row, _totals, rowMs, dimensions) {
      const { source, key } = ask(row);
      const state = dimensions.stateAt(source, key, rowMs);
      return state && rowMs - (state[timeIndex] as number) <= maxAgeMs ? (state[valueIndex] ?? null) : fallback;
    },
  };
}

/** Each uses only those before it. */
function derivedSteps(version: Version): FeatureStep[] {
  const names = namesOf(version);
  const derived = version.features.filter((feature) => feature.kind === 'derived').sort((a, b) => a.level - b.level);
  return derived.map(({ name, type, expr }) => ({
    index: names.indexOf(name),
    isDouble: type === 'double',
    compute: compileExpression(expr, names),
  }));
}

/** Formatting a date is slow, and consecutive rows mostly share their second. */
function isoWriter(): (ms: number) => string {
  let second = Number.NaN;
  let prefix = '';
  return (ms) => {
    const own = Math.floor(ms / 1000);
    if (own !== second) {
      second = own;
      prefix = new Date(own * 1000).toISOString().slice(0, -4);
    }
    return `${prefix}${String(1000 + ms - own * 1000).slice(1)}Z`;
  };
}

/** Gives what makes a gold row from the values of a version's columns. */
function rowWriter(version: Version): (values: readonly FeatureValue[]) => GoldRow {
  const iso = isoWriter();
  const withIsoTimes = (value: FeatureValue): unknown => {
    if (Array.isArray(value)) return value.map(withIsoTimes);
    return value === null ? null : iso(Number(value));
  };
  // The last two columns are `feature_version` and `dt`.
  const written = version.columns
    .slice(0, -2)
    .map(({ name, type }, index) => ({ name, index, hasTimes: type.includes('timestamp') }));
  const blank: GoldRow = Object.fromEntries(namesOf(version).map((name) => [name, null]));
  blank.feature_version = version.name;
  return (values) => {
    const row: GoldRow = { ...blank };
    for (const { name, index, hasTimes } of written) {
      row[name] = hasTimes ? withIsoTimes(values[index] ?? null) : values[index];
    }
    row.dt = String(row.event_time).slice(0, 10);
    return row;
  };
}

export function compileProgram(version: Version): Program {
  // Windows and measures go by the features' names, so that saved tiles fit whatever the order of the definitions.
  const aggregates = aggregatesOf(version).toSorted((a, b) => (a.name < b.name ? -1 : 1));
  const compiled = groupByWindow(aggregates).map((features, at) => compileWindow(version, features, at));
  const lookups = lookupsOf(version).map((lookup) => lookupStep(version, lookup));
  const steps = [...compiled.flatMap((each) => each.steps), ...lookups, ...derivedSteps(version)];
  const asks = lookupsOf(version).map((lookup) => askedBy(version, lookup));
  const sources = version.sources.map((source) => compileSource(source, version));
  const timeIndex = namesOf(version).indexOf('event_time');
  const writeRow = rowWriter(version);
  return {
    version,
    sources,
    dimensions: new DimensionStore(sources),
    lookedUpBy: (own) => asks.map((ask) => ask(own)),
    windows: compiled.map(({ window }) => window),
    rowOf: (timeMs, own, totals, dimensions) => {
      const values: FeatureValue[] = own.slice();
      values[timeIndex] = timeMs;
      for (const { index, isDouble, compute } of steps) {
        const value = compute(values as Value[], totals, timeMs, dimensions);
        values[index] = isDouble ? finiteOrNull(value) : value;
      }
      return writeRow(values);
    },
  };
}
