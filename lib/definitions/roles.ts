// A training set takes a version under its group's name, or under an alias, such as buyer and seller for one of users.
import type { Project, TrainingSet, Version } from './model';
import { tableName } from './names';
import { selectVersion, type VersionChoice } from './select';

export interface Role {
  /** The alias, or the version's own group. */
  group: string;
  /** The version's. */
  name: string;
  /** `<group>_<version>`, which a staging's table and the promoted columns are named by. */
  table: string;
  version: Version;
}

type WithVersions = { versions: readonly Version[] };

export const roleOf = (version: Version, group: string = version.group): Role => ({
  group,
  name: version.name,
  table: tableName(group, version.name),
  version,
});

export function aliasesOf({ versions }: WithVersions, { joins = {} }: Pick<TrainingSet, 'joins'>): Role[] {
  return Object.entries(joins).flatMap(([alias, { group }]) =>
    versions.filter((version) => version.group === group).map((version) => roleOf(version, alias)),
  );
}

export const rolesOf = (project: WithVersions, set: Pick<TrainingSet, 'joins'>): Role[] => [
  ...project.versions.map((version) => roleOf(version)),
  ...aliasesOf(project, set),
];

export const selectRole = (project: Project, set: TrainingSet, choice: VersionChoice): Role =>
  selectVersion({ versions: rolesOf(project, set) }, choice);

export const promotedName = (table: string, feature: string): string => `${table}__${feature}`;
