// Definitions once checked and resolved. Plain JSON, so that they travel to Lambdas unchanged.

import type { AggregationName, AggregationOptions, OptionName } from '../aggregations';
import type { FeatureSettings } from '../aggregations/aggregation';
import { groupBy } from '../collections';
import { present } from '../errors';
import type { Expression } from '../expressions/tree';
import type { Column, FileFormat, ScalarType, ValueType } from '../types/columns';
import { DAY_MS } from '../types/duration';

export interface SourceColumn extends Column {
  type: ScalarType;
  /** The name or dotted path in the file. */
  from: string;
  /** Where to look next, in a record that has no value there. */
  fallbacks?: string[];
  format?: string;
  optional: boolean;
}

/** A source's rows at time t are its SQL's over the inputs' rows from t − lookbackMs to t + lookaheadMs. */
export interface Transform {
  sql: Record<'duckdb' | 'spark', string>;
  inputs: string[];
  lookbackMs: number;
  /** Only in a source that no feature reads. */
  lookaheadMs?: number;
}

/** What differs from one kind of source to another is in lib/sources. */
export interface Source {
  name: string;
  /** The files, folders or globs that it is loaded from. Empty where it is computed. */
  paths: string[];
  /** A Glue table, as `database.name`. A stack reads it in place of `paths`. */
  table?: string;
  /** Where it is computed from other sources. */
  transform?: Transform;
  format?: FileFormat;
  encoding?: string;
  decimal?: '.' | ',';
  sheet?: string;
  documentPath?: string;
  /** The names of the fields of CSV files that have no header line. */
  header?: string[];
  columns: SourceColumn[];
  time: string;
  /** Empty where every row is an event. */
  id: string[];
  /** Set on a dimension, whose `id` is then these columns and the time. */
  key?: string[];
  /** Whether a dimension's rows of each time are a whole copy of it. */
  snapshots?: true;
  /** The column that says when a row became known. */
  knownAt?: string;
  /** Of rows with one id, the greatest in these columns wins. */
  order?: string[];
  /** A winner that meets this takes its event away. */
  deleted?: Expression;
  where?: Expression;
  timezone: string;
  /** A share of a file's rows, from 0 to 1. */
  maxRejected: number;
  maxLatenessMs?: number;
  expiresAfterMs?: number;
  fingerprint: string;
}

/** At time t a window holds the events from t − farMs to t − nearMs, both included. */
export interface Window {
  farMs: number;
  nearMs: number;
}

/** The `farMs` of `window: 'all'`: 10,000 years, which is more than lies between any two times. */
export const LIFETIME_MS = 3_652_425 * DAY_MS;

export const isLifetime = ({ farMs }: Window): boolean => farMs >= LIFETIME_MS;

export interface AggregateFeature extends Column, AggregationOptions {
  kind: 'aggregate';
  agg: AggregationName;
  source: string;
  column?: { name: string; type: ScalarType };
  /** In place of `column`. */
  of?: Expression;
  window: Window;
  where?: Expression;
  default?: Expression;
}

export interface DerivedFeature extends Column {
  kind: 'derived';
  type: ValueType;
  expr: Expression;
  /** 1 where it uses no other derived feature, else one more than the deepest that it uses. */
  level: number;
}

/** A column of a dimension's state at the row's time. */
export interface LookupFeature extends Column {
  kind: 'lookup';
  source: string;
  column: string;
  /** The row's column for each of the dimension's `key`. */
  keys: string[];
  /** An older state counts as none. */
  maxAgeMs?: number;
  /** The value where there is no state. */
  default?: Expression;
}

export type Feature = AggregateFeature | LookupFeature | DerivedFeature;

/** Each thing that decides a version's values: a hash to compare it by, and words to show it in. */
export type DefinitionParts = Record<string, { hash: string; text: string }>;

/** Shares are from 0 to 1. */
export interface Checks {
  nullRate: Record<string, number>;
  range: Record<string, { min?: number; max?: number }>;
  rowCountChange?: number;
}

/** No part of a fingerprint: they decide which events the stream sees in time, not what a row means. */
export interface StreamSettings {
  latenessMs: number;
  clockSkewMs: number;
  idMemoryMs: number;
  eventsPerDay: number;
}

export interface Version {
  group: string;
  name: string;
  /** `<group>_<version>`, fit for a table name. */
  table: string;
  source: string;
  /** Every source that the version reads, its own first, and also through another's SQL. */
  sources: Source[];
  entity: string[];
  /** Absent where the version emits a row for each event. */
  everyMs?: number;
  online: boolean;
  ttlMs?: number;
  offline: boolean;
  streaming?: StreamSettings;
  features: Feature[];
  /** The gold table's columns, in order. */
  columns: Column[];
  checks: Checks;
  parts: DefinitionParts;
  fingerprint: string;
}

/** Whatever computes rows from silver: a version, a staging, or labels alone. */
export type Reader = Pick<Version, 'source' | 'sources' | 'features' | 'everyMs'>;

/** Features of one entity: a version's, or outcomes. Errors name them under `path`, where that is set. */
export type FeatureList = Reader & Pick<Version, 'group' | 'name' | 'entity'> & { path?: string };

/** What a staging must meet to be promoted. Shares are from 0 to 1. */
export interface JoinChecks {
  matchRate?: number;
  maxAgeMs?: number;
  nullRate: Record<string, number>;
}

/** An aggregate of the events after a label's time t. Its `window` is that of a feature at t + `aheadMs`. */
export interface Outcome extends AggregateFeature {
  aheadMs: number;
  /** Columns of its source, and the labels' column for each. */
  entity: string[];
  keys: string[];
  /** As it was written. */
  text: string;
}

/** A column of a training table that is computed from its others. */
export interface DerivedColumn extends DerivedFeature {
  /** The features that it reads, also through other derived columns. Each `group` is `<group>_<version>`. */
  reads: (Column & { group: string })[];
  /** As it was written. */
  text: string;
}

export interface TrainingSet {
  name: string;
  source: string;
  buckets: number;
  /** The label columns that its tables are bucketed and sorted by. */
  entity: string[];
  /** By group or alias. `keys` gives the labels' name for a column of the group's source. An alias has `group`. */
  joins: Record<string, { group?: string; keys: Record<string, string>; checks: JoinChecks }>;
  derived?: DerivedColumn[];
  outcomes?: Outcome[];
  /** The columns that a model is to predict. */
  target?: string[];
}

export interface Project {
  name: string;
  /** The folder that source paths are relative to. */
  root: string;
  sources: Source[];
  versions: Version[];
  trainingSets: TrainingSet[];
}

export const aggregatesOf = (version: Pick<Version, 'features'>): AggregateFeature[] =>
  version.features.filter((feature) => feature.kind === 'aggregate');

export const lookupsOf = (version: Pick<Version, 'features'>): LookupFeature[] =>
  version.features.filter((feature) => feature.kind === 'lookup');

/** The sources that the features look up. */
export const dimensionsOf = (reader: Reader): Source[] =>
  reader.sources.filter(({ name }) => lookupsOf(reader).some(({ source }) => source === name));

/** The sources but for the dimensions that are only looked up. */
export const eventSources = (reader: Reader): Source[] =>
  reader.sources.filter(
    (source) =>
      !dimensionsOf(reader).includes(source) ||
      source.name === reader.source ||
      aggregatesOf(reader).some((feature) => feature.source === source.name) ||
      reader.sources.some((other) => inputsOf(other).includes(source.name)),
  );

/** Those whose windows end. Only they keep an entity's ticks alive. */
export const slidingOf = (version: Pick<Version, 'features'>): AggregateFeature[] =>
  aggregatesOf(version).filter(({ window }) => !isLifetime(window));

export const settingsOf = (feature: AggregateFeature): FeatureSettings<OptionName> => ({
  ...feature,
  valueType: (feature.column ?? feature.of)?.type as ScalarType | undefined,
});

export const pathOf = ({ group, name, path }: FeatureList, feature: Feature): string =>
  `${path ?? `featureGroups.${group}.versions.${name}.features`}.${feature.name}`;

/** Whether a source has a silver table. One that has none is computed from its inputs on demand. */
export const isStored = ({ transform }: Source): boolean => transform === undefined;

export const storedSources = ({ sources }: { sources: readonly Source[] }): Source[] => sources.filter(isStored);

/** The names of the sources that a source is computed from. */
export const inputsOf = ({ transform }: Source): string[] => transform?.inputs ?? [];

/** Of a computed source. */
export const transformOf = ({ name, transform }: Source): Transform => present(transform, `the SQL of ${name}`);

export const sourceOf = (
  version: { source: string; sources: readonly Source[] },
  name: string = version.source,
): Source =>
  present(
    version.sources.find((source) => source.name === name),
    `source ${name}`,
  );

/** Puts together the features, or measures, that have one source and one window. */
export const groupByWindow = <T extends { source: string; window: Window }>(items: readonly T[]): [T, ...T[]][] =>
  groupBy(items, ({ source, window }) => `${source}/${window.farMs}/${window.nearMs}`);
