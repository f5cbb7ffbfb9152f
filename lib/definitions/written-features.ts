// The features that a version has once `extends` and `windows` are written out.
import { type Path, refuse } from '../problems';
import { suggest } from '../suggest';
import type { FeatureDefinition, FeatureGroupDefinition } from './schema';

/** A feature as written, and where: in its own version, or in one that it inherits from. */
export interface WrittenFeature {
  name: string;
  /** Its key in the definitions, which the features of one `windows` share. */
  key: string;
  definition: FeatureDefinition;
  path: Path;
}

const LONGEST_NAME = 64;

/** One feature for each of a definition's `windows`. */
export function writtenOut(key: string, definition: FeatureDefinition, path: Path): WrittenFeature[] {
  if (!('windows' in definition) || !definition.windows) return [{ name: key, key, definition, path }];
  const { windows, ...shared } = definition;
  const at = [...path, 'windows'];
  if (shared.window !== undefined) refuse(at, 'stands in place of window. Remove one of them.');
  return windows.map((window) => {
    const name = `${key}_${window}`;
    if (name.length > LONGEST_NAME)
      refuse(at, `gives "${name}", which has over ${LONGEST_NAME} letters. Shorten the name.`);
    return { name, key, definition: { ...shared, window }, path };
  });
}

/** `lineage` is the version, and then those that led to it by `extends`. */
export function writtenFeatures(
  versions: FeatureGroupDefinition['versions'],
  lineage: [string, ...string[]],
  groupPath: Path,
): WrittenFeature[] {
  const path = [...groupPath, 'versions', lineage[0]];
  const { extends: parent, features = {} } = versions[lineage[0]] ?? {};
  if (parent !== undefined && !Object.hasOwn(versions, parent)) {
    refuse([...path, 'extends'], `"${parent}" is not a version here. ${suggest(parent, Object.keys(versions))}`);
  }
  if (parent !== undefined && lineage.includes(parent)) {
    refuse([...path, 'extends'], `versions extend each other: ${[parent, ...lineage].reverse().join(' -> ')}.`);
  }
  const inherited = parent === undefined ? [] : writtenFeatures(versions, [parent, ...lineage], groupPath);
  const merged = new Map(inherited.map((feature) => [feature.name, feature]));
  const own = new Set<string>();
  for (const [key, definition] of Object.entries(features)) {
    const at = [...path, 'features', key];
    const replaced = inherited.filter((feature) => feature.key === key || feature.name === key);
    if (!definition && replaced.length === 0) {
      refuse(at, `null removes an inherited feature, and "${key}" is not one. ${suggest(key, [...merged.keys()])}`);
    }
    const written = definition ? writtenOut(key, definition, at) : [];
    for (const { name } of replaced) {
      const isKept = own.has(name) || written.some((feature) => feature.name === name);
      if (!isKept) merged.delete(name);
    }
    for (const feature of written) {
      if (own.has(feature.name)) refuse(at, `gives "${feature.name}" a second time. Remove or rename one of the two.`);
      own.add(feature.name);
      merged.set(feature.name, feature);
    }
  }
  return [...merged.values()];
}

export function featureText(definition: object | undefined): string {
  return Object.entries(definition ?? {})
    .filter(([key, value]) => key !== 'description' && value !== undefined)
    .map(([key, value]) => `${key}: ${typeof value === 'string' ? value : JSON.stringify(value)}`)
    .join(', ');
}
