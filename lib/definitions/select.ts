import { HindcastError, present } from '../errors';
import { suggest } from '../suggest';
import type { Version } from './model';
import { tableName } from './names';

export interface VersionChoice {
  /** A group, or `<group>_<version>` for both. */
  featureGroup?: string;
  featureVersion?: string;
}

/** A version, or a role of one. */
type Named = Pick<Version, 'group' | 'name' | 'table'>;

const groupsOf = (versions: readonly Named[]): string[] => [...new Set(versions.map((version) => version.group))];

/** The versions that a choice names; a part left out matches all. */
export function matchVersions<T extends Named>(
  project: { versions: readonly T[] },
  { featureGroup, featureVersion }: VersionChoice,
): T[] {
  const inGroup = project.versions.filter(
    ({ group, table }) =>
      featureGroup === undefined || group === featureGroup || table === featureGroup.replaceAll('.', '_').toLowerCase(),
  );
  if (featureGroup !== undefined && inGroup.length === 0) {
    const hint = suggest(featureGroup, [...groupsOf(project.versions), ...project.versions.map(({ table }) => table)]);
    throw new HindcastError('usage', `"${featureGroup}" is not a feature group. ${hint}`);
  }
  if (featureVersion === undefined) return inGroup;
  const matching = inGroup.filter(({ group, table }) => table === tableName(group, featureVersion));
  if (matching.length === 0) {
    const hint = suggest(featureVersion, [...new Set(inGroup.map(({ name }) => name))]);
    const owner = featureGroup ?? groupsOf(inGroup).join(' or ');
    throw new HindcastError('usage', `"${featureVersion}" is not a version of ${owner}. ${hint}`);
  }
  return matching;
}

/** The one version that a choice names. */
export function selectVersion<T extends Named>(project: { versions: readonly T[] }, choice: VersionChoice): T {
  const matching = matchVersions(project, choice);
  const groups = groupsOf(matching);
  if (groups.length === 0) throw new HindcastError('definition', 'featureGroups: is empty. Add a group.');
  if (groups.length > 1) {
    throw new HindcastError('usage', `Name a group with --feature-group (featureGroup): ${groups.join(', ')}.`);
  }
  if (matching.length > 1) {
    const names = matching.map(({ name }) => name).join(', ');
    throw new HindcastError(
      'usage',
      `Name a version of ${groups[0]} with --feature-version (featureVersion): ${names}.`,
    );
  }
  return present(matching[0], 'the version');
}
