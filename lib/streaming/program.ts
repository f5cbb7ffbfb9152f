// A version, compiled for the stream.
import { groupBy } from '../collections';
import { type AggregateFeature, aggregatesOf, type Source, type Version } from '../definitions/model';
import { compileExpression, type Evaluator } from '../expressions/evaluate';
import { formatExpression } from '../expressions/tree';
import type { Column } from '../types/columns';
import type { Value } from '../types/value';
import { type FeatureValue, type Measure, STREAM_AGGREGATIONS } from './aggregations';

/** A gold row as an engine writes it in JSON. */
export type GoldRow = Record<string, unknown>;

export interface WindowProgram {
  source: number;
  /** The first and the last time of a row that holds an event of this time. Events that agree in both share a tile. */
  entersAt(timeMs: number): number;
  staysUntil(timeMs: number): number;
  lengthMs: number;
  delayMs: number;
  /** What each measure is of: null where an event has no value, or a feature's `where` leaves it out. */
  inputs: Evaluator[];
  measures: Measure[];
}

export interface SourceProgram {
  source: Source;
  time: number;
  entity: number[];
  id: number[];
  /** What decides between rows of one id, and between the rows of an instant. */
  content: number[];
  passes(values: readonly Value[]): boolean;
}

export interface Program {
  version: Version;
  /** The version's own comes first. */
  sources: SourceProgram[];
  windows: WindowProgram[];
  /** The row at a time. `own` is the event's values or, at a tick, the entity's; `totals` are by window. */
  rowOf(timeMs: number, own: readonly Value[], totals: readonly (readonly unknown[])[]): GoldRow;
}

const namesOf = ({ columns }: { columns: readonly Column[] }): string[] => columns.map(({ name }) => name);

function compileSource(source: Source, { entity }: Version): SourceProgram {
  const names = namesOf(source);
  const indexes = (wanted: readonly string[]): number[] => wanted.map((name) => names.indexOf(name));
  const where = source.where && compileExpression(source.where, names);
  return {
    source,
    time: names.indexOf(source.time),
    entity: indexes(entity),
    id: indexes(source.id),
    content: indexes([source.time, ...source.id, ...names.toSorted()]),
    passes: (values) => !where || where(values) === true,
  };
}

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
    inputs: [],
    measures: [],
  };
}

function defaultOf({ default: given, agg }: AggregateFeature): FeatureValue {
  if (!given) return STREAM_AGGREGATIONS[agg].empty ?? null;
  return given.kind === 'call'
    ? given.args.map((item) => compileExpression(item, [])([]))
    : compileExpression(given, [])([]);
}

type Step = {
  index: number;
  isDouble: boolean;
  compute(row: readonly Value[], totals: readonly (readonly unknown[])[]): FeatureValue;
};

/** Adds the features' measures to their window. They go by name, so that saved tiles fit whatever the keys' order. */
function aggregateSteps(version: Version, windows: WindowProgram[]): Step[] {
  const sorted = aggregatesOf(version).toSorted((a, b) => (a.name < b.name ? -1 : 1));
  return groupBy(sorted, ({ source, window }) => `${source}/${window.farMs}/${window.nearMs}`).flatMap((features) => {
    const window = emptyWindow(version, features[0]);
    const at = windows.push(window) - 1;
    const names = namesOf(version.sources[window.source] ?? version);
    const known = new Map<string, number>();
    return features.map((feature): Step => {
      const column = feature.column ? names.indexOf(feature.column.name) : undefined;
      const where = feature.where && compileExpression(feature.where, names);
      const input: Evaluator = (values) =>
        where && where(values) !== true ? null : column === undefined ? true : (values[column] ?? null);
      const read = STREAM_AGGREGATIONS[feature.agg].compute(<Part>(measure: Measure<Part>) => {
        const key = JSON.stringify([measure.name, column, feature.where && formatExpression(feature.where)]);
        const slot = known.get(key) ?? window.inputs.push(input) - 1;
        known.set(key, slot);
        window.measures[slot] = measure;
        return (totals) => totals[slot] as Part | null;
      }, feature);
      const fallback = defaultOf(feature);
      return {
        index: namesOf(version).indexOf(feature.name),
        isDouble: feature.type === 'double',
        compute: (_, totals) => read(totals[at] ?? []) ?? fallback,
      };
    });
  });
}

/** Formatting a date is slow, and consecutive rows mostly share their second. */
function isoWriter(): (ms: number) => string {
  let second = Number.NaN;
  let prefix = '';
  return (ms) => {
    const own = Math.floor(ms / 1000);
    if (own !== second) [second, prefix] = [own, new Date(own * 1000).toISOString().slice(0, -4)];
    return `${prefix}${String(1000 + ms - own * 1000).slice(1)}Z`;
  };
}

export function compileProgram(version: Version): Program {
  const names = namesOf(version);
  const windows: WindowProgram[] = [];
  const derived = version.features.filter((feature) => feature.kind === 'derived').sort((a, b) => a.level - b.level);
  const steps = [
    ...aggregateSteps(version, windows),
    ...derived.map(
      ({ name, type, expr }): Step => ({
        index: names.indexOf(name),
        isDouble: type === 'double',
        compute: compileExpression(expr, names),
      }),
    ),
  ];
  const timeIndex = names.indexOf('event_time');
  const iso = isoWriter();
  const written = version.columns
    .slice(0, -2)
    .map(({ name, type }, index) => ({ name, index, hasTimes: type.includes('timestamp') }));
  const shown = (value: FeatureValue): unknown =>
    Array.isArray(value) ? value.map(shown) : value === null ? null : iso(Number(value));
  const blank = Object.fromEntries(names.map((name) => [name, name === 'feature_version' ? version.name : null]));
  return {
    version,
    sources: version.sources.map((source) => compileSource(source, version)),
    windows,
    rowOf: (timeMs, own, totals) => {
      const values: FeatureValue[] = own.slice();
      values[timeIndex] = timeMs;
      for (const { index, isDouble, compute } of steps) {
        const value = compute(values as Value[], totals);
        values[index] = isDouble && value !== null ? (Number.isFinite(value) ? Number(value) + 0 : null) : value;
      }
      const row: GoldRow = { ...blank };
      for (const { name, index, hasTimes } of written)
        row[name] = hasTimes ? shown(values[index] ?? null) : values[index];
      row.dt = String(row.event_time).slice(0, 10);
      return row;
    },
  };
}
