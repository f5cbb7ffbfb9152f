import { shareOf } from '../definitions/checks';
import { type JoinChecks, type Source, sourceOf, type TrainingSet, type Version } from '../definitions/model';
import { columnOf, findSource, labelColumn, refuseRepeats } from '../definitions/names';
import { promotedFeatures, resolveDerivedColumns } from '../definitions/resolve-derived-columns';
import { resolveOutcomes } from '../definitions/resolve-outcomes';
import { promotedName, rolesOf } from '../definitions/roles';
import type { TrainingSetDefinition } from '../definitions/schema';
import { type Path, refuse } from '../problems';
import { suggest } from '../suggest';
import { type Column, RESERVED_NAMES } from '../types/columns';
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

/** Refuses an entry of `groups` that is neither a group nor an alias of one. */
function checkGroupName(name: string, group: string | undefined, known: string[], path: Path): void {
  if (group === undefined && !known.includes(name)) {
    refuse(path, `is not a feature group. ${suggest(name, known)} For an alias, add group.`);
  }
  if (group === undefined) return;
  if (!known.includes(group)) refuse([...path, 'group'], `"${group}" is not a feature group. ${suggest(group, known)}`);
  const twin = known.find((each) => each.toLowerCase() === name.toLowerCase());
  if (twin && name !== group) refuse(path, `is the name of the feature group ${twin}. Choose another for the alias.`);
}

function resolveJoins(
  definition: TrainingSetDefinition,
  labels: Source,
  versions: readonly Version[],
  path: Path,
): TrainingSet['joins'] {
  const written = new Map(Object.entries(definition.groups ?? {}));
  const groups = [...new Set(versions.map(({ group }) => group))];
  checkJoin(definition, labels, versions, path);
  for (const [name, own] of written) {
    checkGroupName(name, own.group, groups, [...path, 'groups', name]);
    const inGroup = versions.filter(({ group }) => group === (own.group ?? name));
    checkJoin(own, labels, inGroup, [...path, 'groups', name]);
  }
  const joinOf = (name: string): TrainingSet['joins'][string] => {
    const own = written.get(name);
    return {
      ...(!groups.includes(name) && { group: own?.group }),
      keys: { ...definition.keys, ...own?.keys },
      checks: checksOf(definition.checks, own?.checks),
    };
  };
  return Object.fromEntries([...groups, ...written.keys()].map((name) => [name, joinOf(name)]));
}

function refuseTaken(columns: readonly Column[], taken: readonly string[], path: Path): void {
  const lowered = new Set(taken.map((name) => name.toLowerCase()));
  const clash = columns.find(({ name }) => lowered.has(name.toLowerCase()));
  if (clash) refuse([...path, clash.name], 'is reserved, or already a column of the training table. Rename it.');
  refuseRepeats(
    columns.map(({ name }) => name),
    path,
  );
}

export function resolveTrainingSet(
  name: string,
  definition: TrainingSetDefinition,
  sources: readonly Source[],
  versions: readonly Version[],
): TrainingSet {
  const path = ['trainingSets', name];
  const { source, buckets = DEFAULT_BUCKETS } = definition;
  const labels = findSource(sources, source, [...path, 'source']);
  if (labels.id.length === 0) {
    refuse([...path, 'source'], `labels need an id, and ${source} has none. Add sources.${source}.id.`);
  }
  const joins = resolveJoins(definition, labels, versions, path);
  const roles = rolesOf({ versions }, { joins });
  refuseRepeats(
    roles.map(({ table }) => table),
    [...path, 'groups'],
  );
  const fitting = roles
    .map(({ group, version }) => version.entity.map((key) => labelColumn(joins[group]?.keys, key)))
    .find((keys) => keys.every((key) => labels.columns.some((column) => column.name === key)));
  const entity = [definition.entity ?? fitting ?? labels.id].flat();
  for (const key of entity) columnOf(labels, key, [...path, 'entity']);
  refuseRepeats(entity, [...path, 'entity']);

  const outcomes = resolveOutcomes(definition, { labels, entity, sources }, [...path, 'outcomes']);
  const derived = resolveDerivedColumns(definition.derived ?? {}, { labels, roles, outcomes }, [...path, 'derived']);
  const taken = [...RESERVED_NAMES, ...labels.columns.map((column) => column.name)];
  const promoted = promotedFeatures(roles).map(({ group, name }) => promotedName(group, name));
  refuseTaken(outcomes, [...taken, ...promoted], [...path, 'outcomes']);
  refuseTaken(derived, [...taken, ...promoted, ...outcomes.map((each) => each.name)], [...path, 'derived']);
  const target = definition.target === undefined ? undefined : [definition.target].flat();
  for (const key of target ?? []) {
    if (!outcomes.some((each) => each.name === key)) columnOf(labels, key, [...path, 'target']);
  }
  return {
    name,
    source,
    buckets,
    entity,
    joins,
    ...(derived.length > 0 && { derived }),
    ...(outcomes.length > 0 && { outcomes }),
    ...(target && { target }),
  };
}
