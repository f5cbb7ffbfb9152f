import { shareOf } from '../definitions/checks';
import { type JoinChecks, type Source, sourceOf, type TrainingSet, type Version } from '../definitions/model';
import { columnOf, findSource, labelColumn, refuseRepeats } from '../definitions/names';
import type { TrainingSetDefinition } from '../definitions/schema';
import { type Path, refuse } from '../problems';
import { suggest } from '../suggest';
import { durationMs } from '../types/duration';

const DEFAULT_BUCKETS = 16;

type JoinDefinition = Pick<TrainingSetDefinition, 'keys' | 'checks'>;

function refuseUnknown(given: object | undefined, known: string[], what: string, path: Path): void {
  const unknown = Object.keys(given ?? {}).find((name) => !known.includes(name));
  if (unknown !== undefined) refuse([...path, unknown], `is not ${what}. ${suggest(unknown, [...new Set(known)])}`);
}

function checkJoin(
  { keys = {}, checks }: JoinDefinition,
  labels: Source,
  versions: readonly Version[],
  path: Path,
): void {
  const columns = versions.flatMap((version) => sourceOf(version).columns).map(({ name }) => name);
  refuseUnknown(keys, columns, "a column of a group's source", [...path, 'keys']);
  for (const [key, column] of Object.entries(keys)) columnOf(labels, column, [...path, 'keys', key]);
  const features = versions.flatMap((version) => version.features).map(({ name }) => name);
  refuseUnknown(checks?.nullRate, features, 'a feature', [...path, 'checks', 'nullRate']);
}

function checksOf(shared: JoinDefinition['checks'], own: JoinDefinition['checks']): JoinChecks {
  const { matchRate, maxAge } = { ...shared, ...own };
  const nullRate = Object.entries({ ...shared?.nullRate, ...own?.nullRate }).map(([name, share]) => [
    name,
    shareOf(share),
  ]);
  return {
    matchRate: matchRate === undefined ? undefined : shareOf(matchRate),
    maxAgeMs: maxAge && durationMs(maxAge),
    nullRate: Object.fromEntries(nullRate),
  };
}

export function resolveTrainingSet(
  name: string,
  definition: TrainingSetDefinition,
  sources: readonly Source[],
  versions: readonly Version[],
): TrainingSet {
  const path = ['trainingSets', name];
  const { source, buckets = DEFAULT_BUCKETS, groups = {} } = definition;
  const labels = findSource(sources, source, [...path, 'source']);
  if (labels.id.length === 0) {
    refuse([...path, 'source'], `labels need an id, and ${source} has none. Add sources.${source}.id.`);
  }
  checkJoin(definition, labels, versions, path);
  const groupNames = versions.map(({ group }) => group);
  refuseUnknown(groups, groupNames, 'a feature group', [...path, 'groups']);
  for (const [group, own] of Object.entries(groups)) {
    const inGroup = versions.filter((version) => version.group === group);
    checkJoin(own, labels, inGroup, [...path, 'groups', group]);
  }

  const joins: TrainingSet['joins'] = Object.fromEntries(
    versions.map(({ group }) => {
      const own = Object.hasOwn(groups, group) ? groups[group] : undefined;
      return [group, { keys: { ...definition.keys, ...own?.keys }, checks: checksOf(definition.checks, own?.checks) }];
    }),
  );
  const fitting = versions
    .map(({ group, entity }) => entity.map((key) => labelColumn(joins[group]?.keys, key)))
    .find((keys) => keys.every((key) => labels.columns.some((column) => column.name === key)));
  const entity = [definition.entity ?? fitting ?? labels.id].flat();
  for (const key of entity) columnOf(labels, key, [...path, 'entity']);
  refuseRepeats(entity, [...path, 'entity']);
  return { name, source, buckets, entity, joins };
}
