import { withInputs } from '../definitions/inputs';
import type { Project, Version } from '../definitions/model';
import { refuseRepeats } from '../definitions/names';
import { refuse, validate } from '../problems';
import { resolveSource } from '../sources/resolve-source';
import { configSchema } from './config';
import { resolveGroup } from './resolve-group';
import { resolveTrainingSet } from './resolve-training';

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

/** Checks definitions, and resolves inheritance, expressions, types and fingerprints. Paths count from `root`. */
export function resolveProject(definitions: unknown, root: string): Project {
  const config = validate(configSchema, definitions, 'definition');
  const groups = Object.keys(config.featureGroups);
  const sourceNames = Object.keys(config.sources);
  refuseRepeats(sourceNames, ['sources']);
  refuseRepeats(groups, ['featureGroups']);
  const sources = Object.entries(config.sources).map(([name, source]) => {
    const others = sourceNames.filter((other) => other !== name);
    return resolveSource(name, source, others);
  });
  // This finds a cycle even among sources that no version reads.
  withInputs(sources, sources);
  const versions = Object.entries(config.featureGroups).flatMap(([name, group]) => resolveGroup(name, group, sources));
  refuseTableClashes(groups, versions);
  refuseRepeats(Object.keys(config.trainingSets ?? {}), ['trainingSets']);
  const trainingSets = Object.entries(config.trainingSets ?? {}).map(([name, set]) =>
    resolveTrainingSet(name, set, sources, versions),
  );
  return { name: config.name, root, sources, versions, trainingSets };
}
