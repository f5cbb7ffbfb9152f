// A staging is one version's features at the rows of one training set's labels.

import { HindcastError } from '../errors';
import { referencedNames } from '../expressions/tree';
import { refuse } from '../problems';
import { suggest } from '../suggest';
import type { Column } from '../types/columns';
import { formatDuration } from '../types/duration';
import { fingerprint } from './fingerprint';
import { withInputs } from './inputs';
import {
  aggregatesOf,
  type DefinitionParts,
  type Feature,
  type JoinChecks,
  lookupsOf,
  type Project,
  type Reader,
  type Source,
  sourceOf,
  type TrainingSet,
  type Version,
  type Window,
} from './model';
import { findSource, labelColumn } from './names';
import type { Role } from './roles';

export const ALIGNMENTS = ['exact', 'latest', 'previous-day'] as const;

export interface Alignment {
  align: (typeof ALIGNMENTS)[number];
  /** How old a gold row may be at the label's time. */
  maxAgeMs?: number;
}

export const BUCKET: Column = { name: '_bucket', type: 'int' };
/** The time of the newest event or gold row behind a label's features; null where there is none. */
export const AS_OF: Column = { name: '_as_of', type: 'timestamp' };
export const DAY: Column = { name: 'dt', type: 'date' };

/** A training set's label rows, and how its tables are laid out. */
export interface Labels extends Reader {
  set: TrainingSet;
  own: Source;
  /** What rows are sorted by, within a bucket. */
  order: string[];
  fingerprint: string;
}

/**
 * A column of the group's source that an `expr` or a lookup uses. Without `label` it comes from the entity's newest
 * event.
 */
export interface RowColumn extends Column {
  label?: string;
}

/** A version's features, asked for at rows other than its own: labels, or those of a file. */
export interface Asking extends Reader {
  version: Version;
  rowColumns: RowColumn[];
  /** Where that newest event is looked for. */
  rowWindow: Window;
}

export interface Staging extends Asking, Alignment {
  /** `<set>__<group>_<version>` */
  table: string;
  labels: Labels;
  role: Role;
  /** The labels' column for each of the version's entity's. */
  keys: string[];
  /** The labels' columns that the table repeats. */
  keyColumns: Column[];
  columns: Column[];
  checks: JoinChecks;
  parts: DefinitionParts;
  fingerprint: string;
}

export function selectTrainingSet({ trainingSets }: Project, given: string | undefined): TrainingSet {
  const names = trainingSets.map(({ name }) => name);
  const found = trainingSets.find(({ name }) =>
    given === undefined ? names.length === 1 : name.toLowerCase() === given.toLowerCase(),
  );
  if (found) return found;
  if (names.length === 0) {
    throw new HindcastError(
      'definition',
      "trainingSets: there are none. Add one, as in { fraud: { source: 'labels' } }.",
    );
  }
  throw new HindcastError(
    'usage',
    given === undefined
      ? `Name a training set with --training-set (trainingSet): ${names.join(', ')}.`
      : `"${given}" is not a training set. ${suggest(given, names)}`,
  );
}

export function labelsOf(project: Project, set: TrainingSet): Labels {
  if (!set.joins) throw new HindcastError('usage', 'The stack is older than training tables. Deploy it again.');
  const own = findSource(project.sources, set.source, ['trainingSets', set.name, 'source']);
  const sources = withInputs([own], project.sources);
  const rules = sources.map((source) => [source.name, source.fingerprint]);
  return {
    set,
    own,
    source: own.name,
    sources,
    features: [],
    order: [...new Set([...set.entity, own.time])],
    fingerprint: fingerprint([Object.fromEntries(rules), set.entity, set.buckets]),
  };
}

export const stagingTable = (set: TrainingSet, role: Role): string => `${set.name.toLowerCase()}__${role.table}`;

export const describeAlignment = ({ align, maxAgeMs }: Alignment): string =>
  maxAgeMs === undefined ? align : `${align} within ${formatDuration(maxAgeMs)}`;

function keysOf({ set, own }: Labels, { group, version }: Role): string[] {
  const path = ['trainingSets', set.name, 'keys'];
  return version.entity.map((key) => {
    const wanted = labelColumn(set.joins[group]?.keys, key);
    const column = own.columns.find(({ name }) => name === wanted);
    if (!column) {
      const problem = `${own.name} has no column "${key}", which ${group} is keyed by.`;
      refuse(path, `${problem} Name the one that holds it, as in { ${key}: 'its_name' }.`);
    }
    const type = version.columns.find(({ name }) => name === key)?.type;
    if (column.type !== type) {
      const problem = `"${wanted}" is ${column.type} in ${own.name}, but "${key}" is ${type} in ${version.source}.`;
      refuse(path, `${problem} Give both one type.`);
    }
    return wanted;
  });
}

/** The columns of its source, but for the time and the entity, that a version's expressions and lookups use. */
export function usedColumns(version: Version): Column[] {
  const inExpressions = version.features.flatMap((feature) =>
    feature.kind === 'derived' ? referencedNames(feature.expr) : [],
  );
  const used = [...inExpressions, ...lookupsOf(version).flatMap(({ keys }) => keys)];
  const { columns, time } = sourceOf(version);
  return columns
    .filter(({ name }) => used.includes(name) && name !== time && !version.entity.includes(name))
    .filter(({ name }) => !version.features.some((feature) => feature.name === name));
}

function rowColumnsOf({ set, own }: Labels, { group, version }: Role): RowColumn[] {
  return usedColumns(version).map(({ name, type }) => {
    const wanted = labelColumn(set.joins[group]?.keys, name);
    const label = own.columns.find((column) => column.name === wanted);
    const widens = label?.type === 'int' && type === 'double';
    if (label && label.type !== type && !widens) {
      refuse(
        ['sources', own.name, 'columns', label.name],
        `is ${label.type}, and ${version.table} needs it as ${type}. Change its type or its name.`,
      );
    }
    return { name, type, label: label?.name };
  });
}

function keyColumnsOf(labels: Labels, version: Version, keys: readonly string[]): Column[] {
  const repeated = [...labels.own.id, ...labels.order, ...keys];
  const columns = labels.own.columns.filter(({ name }) => repeated.includes(name));
  const taken = columns.map(({ name }) => name.toLowerCase());
  const clash = version.features.find(({ name }) => taken.includes(name.toLowerCase()));
  if (clash) {
    refuse(
      ['sources', labels.source, 'columns', clash.name],
      `is also a feature of ${version.table}. Give the column another name, with from.`,
    );
  }
  return columns.map(({ name, type }) => ({ name, type }));
}

/** Beside the version's features it may have one that makes planning read as far back as the newest event is sought. */
export function askingOf(version: Version, rowColumns: RowColumn[]): Asking {
  const { source, sources } = version;
  const longestMs = Math.max(0, ...aggregatesOf(version).map(({ window }) => window.farMs));
  const rowWindow = { farMs: longestMs, nearMs: 0 };
  const newest: Feature = { kind: 'aggregate', agg: 'count', name: '_row', type: 'int', source, window: rowWindow };
  const features = rowColumns.every(({ label }) => label) ? [...version.features] : [...version.features, newest];
  return { source, sources, features, version, rowColumns, rowWindow };
}

/** Which of the labels' columns stands for each of the version's. */
function describeKeys({ entity }: Version, keys: readonly string[], rowColumns: readonly RowColumn[]): string {
  const pairs = [
    ...entity.map((key, index) => `${key}=${keys[index]}`),
    ...rowColumns.map(({ name, label }) => `${name}=${label ?? ''}`),
  ];
  return pairs.sort().join(', ');
}

export function stagingOf(project: Project, set: TrainingSet, role: Role, { align, maxAgeMs }: Alignment): Staging {
  const { version } = role;
  if (set.name.includes('__')) {
    refuse(['trainingSets', set.name], "has __ in its name, which parts a staging table's. Rename it.");
  }
  const labels = labelsOf(project, set);
  const keys = keysOf(labels, role);
  const isExact = align === 'exact';
  const rowColumns = isExact ? rowColumnsOf(labels, role) : [];
  const { features, rowWindow } = askingOf(version, rowColumns);
  const keyColumns = keyColumnsOf(labels, version, keys);
  const otherSources = version.sources.filter(({ name }) => !labels.sources.some((other) => other.name === name));

  const texts = {
    version: version.fingerprint,
    labels: labels.fingerprint,
    align: describeAlignment({ align, maxAgeMs }),
    keys: describeKeys(version, keys, rowColumns),
  };
  const parts = Object.entries(texts).map(([key, text]) => [key, { hash: fingerprint(text), text }]);
  return {
    table: stagingTable(set, role),
    labels,
    role,
    version,
    align,
    maxAgeMs,
    keys,
    rowColumns,
    rowWindow,
    keyColumns,
    source: labels.source,
    sources: [...labels.sources, ...otherSources],
    features: isExact ? features : [],
    columns: [...keyColumns, ...version.features.map(({ name, type }) => ({ name, type })), AS_OF, BUCKET, DAY],
    checks: set.joins[role.group]?.checks ?? { nullRate: {} },
    parts: Object.fromEntries(parts),
    fingerprint: fingerprint(texts),
  };
}
