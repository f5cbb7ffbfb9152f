import { aggregationOf } from '../aggregations';
import { type Path, refuse } from '../problems';
import { suggest } from '../suggest';
import type { Outcome, Source } from './model';
import { columnOf, findSource, labelColumn, refuseRepeats } from './names';
import { resolveAggregate } from './resolve-features';
import type { OutcomeDefinition, TrainingSetDefinition } from './schema';
import { featureText, writtenOut } from './written-features';

interface OutcomeContext {
  labels: Source;
  /** The training set's. */
  entity: readonly string[];
  sources: readonly Source[];
}

/** An outcome is what came to pass, so it counts each event as it is known at last. */
export const asKnownAtLast = ({ knownAt, ...source }: Source): Source => source;

/** The labels' column for each of the entity's: by the outcome's own keys, by name, or else by the set's keys. */
function keysOf(
  { keys = {} }: OutcomeDefinition,
  shared: TrainingSetDefinition['keys'],
  { labels, entity }: Pick<OutcomeContext, 'labels' | 'entity'>,
  source: Source,
  path: Path,
): string[] {
  const stray = Object.keys(keys).find((key) => !entity.includes(key));
  if (stray)
    refuse([...path, 'keys', stray], `is not a column of the outcome's entity. ${suggest(stray, [...entity])}`);
  return entity.map((key) => {
    const { type } = columnOf(source, key, [...path, 'entity']);
    const isOwn = Object.hasOwn(keys, key) || labels.columns.some(({ name }) => name === key);
    const label = columnOf(labels, labelColumn(isOwn ? keys : shared, key), [...path, 'keys', key]);
    if (label.type !== type) {
      const problem = `"${label.name}" is ${label.type} in ${labels.name}, but "${key}" is ${type} in ${source.name}.`;
      refuse([...path, 'keys'], `${problem} Give both one type.`);
    }
    return label.name;
  });
}

export function resolveOutcomes(set: TrainingSetDefinition, context: OutcomeContext, at: Path): Outcome[] {
  const sources = context.sources.map(asKnownAtLast);
  return Object.entries(set.outcomes ?? {}).flatMap(([key, definition]) => {
    const path = [...at, key];
    const source = findSource(sources, definition.source, [...path, 'source']);
    const entity = [definition.entity ?? context.entity].flat();
    refuseRepeats(entity, [...path, 'entity']);
    if (entity.includes(source.time))
      refuse([...path, 'entity'], `"${source.time}" is the time column. Choose another.`);
    const keys = keysOf(definition, set.keys, { labels: context.labels, entity }, source, path);
    if (aggregationOf(definition.agg).countsFromRow) {
      const problem = `${definition.agg} counts back from a row's time, and an outcome lies after it.`;
      refuse([...path, 'agg'], `${problem} Take first or last of ${source.time}.`);
    }
    return writtenOut(key, definition, path).map(({ name, definition: own }): Outcome => {
      if (entity.some((column) => column.toLowerCase() === name.toLowerCase())) {
        refuse(path, "is also a column of the outcome's entity. Rename it.");
      }
      const feature = resolveAggregate(name, own as OutcomeDefinition, { sources, source, entity }, path);
      return { ...feature, aheadMs: feature.window.farMs + 1, entity, keys, text: featureText(own) };
    });
  });
}
