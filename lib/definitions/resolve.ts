import type { Project, Source, TrainingSet, Version } from './model';
import { refuse, validate } from './problems';
import { resolveGroup } from './resolve-group';
import { findSource, refuseRepeats, resolveSource } from './resolve-source';
import { type Config, configSchema } from './schema';

function refuseTableClashes(groups: readonly string[], versions: readonly Version[]): void {
  const owners = new Map(groups.map((group) => [group.toLowerCase(), `group ${group}`]));
  for (const { group, name, table } of versions) {
    const owner = owners.get(table);
    if (owner) {
      refuse(
        ['featureGroups', group, 'versions', name],
        `its table gold.${table} is also that of ${owner}. Rename one.`,
      );
    }
    owners.set(table, `${group} ${name}`);
  }
}

function resolveTrainingSets(config: Config, sources: Source[]): TrainingSet[] {
  return Object.entries(config.trainingSets ?? {}).map(([name, { source, buckets = 16 }]) => {
    const path = ['trainingSets', name, 'source'];
    if (findSource(sources, source, path).id.length === 0) {
      refuse(path, `labels need an id, and ${source} has none. Add sources.${source}.id.`);
    }
    return { name, source, buckets };
  });
}

/** Checks definitions, and resolves inheritance, expressions, types and fingerprints. Paths count from `root`. */
export function resolveProject(definitions: unknown, root: string): Project {
  const config = validate(configSchema, definitions, 'definition');
  const groups = Object.keys(config.featureGroups);
  refuseRepeats(Object.keys(config.sources), ['sources']);
  refuseRepeats(groups, ['featureGroups']);
  const sources = Object.entries(config.sources).map(([name, source]) => resolveSource(name, source));
  const versions = Object.entries(config.featureGroups).flatMap(([name, group]) => resolveGroup(name, group, sources));
  refuseTableClashes(groups, versions);
  return { name: config.name, root, sources, versions, trainingSets: resolveTrainingSets(config, sources) };
}
