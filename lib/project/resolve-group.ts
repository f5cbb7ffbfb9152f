import { resolveChecks } from '../definitions/checks';
import { fingerprint } from '../definitions/fingerprint';
import { withInputs } from '../definitions/inputs';
import {
  aggregatesOf,
  type DefinitionParts,
  type Feature,
  type Source,
  slidingOf,
  type Version,
} from '../definitions/model';
import { columnOf, findSource, refuseRepeats, tableName } from '../definitions/names';
import { type GroupContext, resolveFeatures } from '../definitions/resolve-features';
import type { FeatureGroupDefinition, StreamingDefinition } from '../definitions/schema';
import { resolveStreamSettings, type StreamSettings } from '../definitions/streaming';
import { featureText, type WrittenFeature, writtenFeatures } from '../definitions/written-features';
import { LIMITS } from '../limits';
import { type Path, refuse } from '../problems';
import { describeSource } from '../sources/resolve-source';
import { checkStreamable } from '../sources/streaming';
import { type Column, RESERVED_NAMES } from '../types/columns';
import { durationMs, formatDuration } from '../types/duration';

function checkFeatureNames(written: readonly WrittenFeature[], group: GroupContext, row: Column[], path: Path): void {
  if (written.length === 0) refuse(path, 'has no features. Add one.');
  if (written.length > LIMITS.featuresPerVersion) {
    refuse(path, `${written.length} features are over the limit of ${LIMITS.featuresPerVersion}. Split the group.`);
  }
  const columns = group.everyMs ? row : group.source.columns;
  const taken = [...RESERVED_NAMES, ...columns.map(({ name }) => name.toLowerCase())];
  const clash = written.find(({ name }) => taken.includes(name.toLowerCase()));
  if (clash) refuse(clash.path, `"${clash.name}" is reserved, or already a column of the table. Rename the feature.`);
  refuseRepeats(
    written.map(({ name }) => name),
    path,
  );
}

/** The columns of a gold row that are no features. */
function rowColumns({ source, entity, everyMs }: GroupContext, path: Path): Column[] {
  const eventTime: Column = { name: 'event_time', type: 'timestamp' };
  if (!everyMs) return source.columns.map(({ name, type }) => (name === source.time ? eventTime : { name, type }));
  const keys = entity.map((name) => ({ name, type: columnOf(source, name, path).type }));
  return [...keys, eventTime];
}

function partsOf(
  { source, entity, everyMs }: GroupContext,
  sources: readonly Source[],
  features: readonly Feature[],
  written: readonly WrittenFeature[],
): DefinitionParts {
  const settings: [string, string][] = [
    ['source', source.name],
    ['entity', entity.toSorted().join(', ')],
    ['emit', everyMs ? `every ${formatDuration(everyMs)}` : 'event'],
    ...sources.flatMap(describeSource),
  ];
  const parts: DefinitionParts = {};
  for (const [key, text] of settings) parts[key] = { hash: fingerprint(text), text };
  for (const [index, feature] of features.entries()) {
    parts[`features.${feature.name}`] = { hash: fingerprint(feature), text: featureText(written[index]?.definition) };
  }
  return parts;
}

function resolveStreaming(
  given: boolean | StreamingDefinition | undefined,
  sources: readonly Source[],
  online: boolean,
  path: Path,
): StreamSettings | undefined {
  if (!given) return undefined;
  checkStreamable(sources, 'stack', path);
  if (!online) refuse(path, 'keeps the online store fresh, and the group says online: false. Remove one or the other.');
  return resolveStreamSettings(given === true ? {} : given);
}

function refuseLookahead(sources: readonly Source[], path: Path): void {
  const ahead = sources.find(({ transform }) => transform?.lookaheadMs);
  if (!ahead) return;
  const problem = `reads ${ahead.name}, which has a lookahead, so its features would see the future.`;
  refuse(path, `${problem} Use that source only for a training set's labels.`);
}

function resolveVersion(
  groupName: string,
  name: string,
  definition: FeatureGroupDefinition,
  group: GroupContext,
): Version {
  const groupPath = ['featureGroups', groupName];
  const path = [...groupPath, 'versions', name];
  const { source, entity, everyMs } = group;
  const { versions, online = true, offline = false, ttl } = definition;
  const row = rowColumns(group, groupPath);

  const written = writtenFeatures(versions, [name], groupPath);
  checkFeatureNames(written, group, row, [...path, 'features']);
  const features = resolveFeatures(written, group, row);
  if (everyMs && slidingOf({ features }).length === 0) {
    const other = aggregatesOf({ features }).length > 0 ? ' other than "all", which keeps no ticks alive' : '';
    refuse([...path, 'features'], `emit.every needs a feature with a window${other}. Add one.`);
  }
  const read = group.sources.filter((other) => features.some((each) => 'source' in each && each.source === other.name));
  const sources = withInputs([source, ...read], group.sources);
  refuseLookahead(sources, path);

  const parts = partsOf(group, sources, features, written);
  const hashes = Object.entries(parts).map(([key, { hash }]) => [key, hash]);
  return {
    group: groupName,
    name,
    table: tableName(groupName, name),
    source: source.name,
    sources,
    entity,
    everyMs,
    online,
    ttlMs: ttl && durationMs(ttl),
    offline,
    streaming: resolveStreaming(versions[name]?.streaming, sources, online, [...path, 'streaming']),
    features,
    columns: [
      ...row,
      ...features.map(({ name, type }) => ({ name, type })),
      { name: 'feature_version', type: 'string' },
      { name: 'dt', type: 'date' },
    ],
    checks: resolveChecks(versions, name, [...row, ...features], [...path, 'checks']),
    parts,
    fingerprint: fingerprint(Object.fromEntries(hashes)),
  };
}

export function resolveGroup(name: string, definition: FeatureGroupDefinition, sources: Source[]): Version[] {
  const path = ['featureGroups', name];
  const source = findSource(sources, definition.source, [...path, 'source']);
  const entity = [definition.entity].flat();
  for (const key of entity) columnOf(source, key, [...path, 'entity']);
  refuseRepeats(entity, [...path, 'entity']);
  if (entity.includes(source.time)) refuse([...path, 'entity'], `"${source.time}" is the time column. Choose another.`);
  if (definition.online === false && (definition.ttl || definition.offline)) {
    refuse([...path, 'online'], 'is false, and ttl and offline need Feature Store. Remove one or the others.');
  }
  const everyMs = typeof definition.emit === 'object' ? durationMs(definition.emit.every) : undefined;
  const versions = Object.keys(definition.versions);
  if (versions.length === 0) refuse([...path, 'versions'], 'is empty. Add a version, such as v1.');
  return versions.map((version) => resolveVersion(name, version, definition, { sources, source, entity, everyMs }));
}
