// A feature that can see a label's own row can see what the model is to predict.
import { withInputs } from '../definitions/inputs';
import {
  aggregatesOf,
  type Feature,
  isStored,
  lookupsOf,
  type Reader,
  type Source,
  sourceOf,
} from '../definitions/model';
import type { Staging } from '../definitions/staging';
import { referencedNames } from '../expressions/tree';
import { columnsUsedBy } from '../sql/gold';

/** Where a source's rows come from in the end. Two sources may read the same files. */
const originsOf = (source: Source, { sources }: Reader): string[] =>
  withInputs([source], sources)
    .filter(isStored)
    .flatMap(({ paths, table }) => (table ? [...paths, table] : paths));

/** The labels' columns that may be the target: those that the set names, or else all but the keys and the time. */
function suspects({ labels: { set, own }, keys }: Staging): Source['columns'] {
  const plain = [...own.id, own.time, ...set.entity, ...keys];
  return own.columns.filter(({ name }) => set.target?.includes(name) ?? !plain.includes(name));
}

/** Each feature whose window, or lookup, holds the label's own row, with a column of it that may be the target. */
function ownRowReads(staging: Staging): [Feature, string][] {
  const { version, labels } = staging;
  const origins = originsOf(labels.own, labels);
  const reads = [
    ...aggregatesOf(version).flatMap((feature) =>
      feature.window.nearMs === 0 ? { feature, names: columnsUsedBy(feature) } : [],
    ),
    ...lookupsOf(version).map((feature) => ({ feature, names: [feature.column] })),
  ];
  return reads.flatMap(({ feature, names }): [Feature, string][] => {
    const source = sourceOf(version, feature.source);
    if (!originsOf(source, version).some((origin) => origins.includes(origin))) return [];
    const read = source.columns.filter(({ name }) => names.includes(name));
    const found = suspects(staging).find((own) =>
      read.some(({ name, from }) => name === own.name || from === own.from),
    );
    return found ? [[feature, found.name]] : [];
  });
}

/** Each expression that is given a target from the label. */
function targetReads({ version, labels, rowColumns }: Staging): [Feature, string][] {
  const targets = rowColumns.filter(({ label }) => label && labels.set.target?.includes(label));
  return version.features.flatMap((feature): [Feature, string][] => {
    const found =
      feature.kind === 'derived' && targets.find(({ name }) => referencedNames(feature.expr).includes(name));
    return found ? [[feature, found.label ?? found.name]] : [];
  });
}

export function leakWarnings(staging: Staging): string[] {
  const { set } = staging.labels;
  const reads = staging.align === 'previous-day' ? [] : [...ownRowReads(staging), ...targetReads(staging)];
  if (reads.length === 0) return [];
  const listed = reads.map(([{ name }, column]) => `${name} reads "${column}"`).join(', ');
  const remedy = 'give the feature a delay, as long as the target takes to become known.';
  const advice = set.target
    ? `That leaks the target: ${remedy}`
    : `If a model is to predict that column, it leaks: ${remedy} ` +
      `If not, name what it predicts in trainingSets.${set.name}.target.`;
  return [`In ${staging.role.table}, ${listed} of the label's own row. ${advice}`];
}
