import { resolveChecks } from '../definitions/checks';
import { durationMs, formatDuration } from '../definitions/duration';
import { fingerprint } from '../definitions/fingerprint';
import { LIMITS } from '../definitions/limits';
import { aggregatesOf, type DefinitionParts, type Source, type Version } from '../definitions/model';
import { columnOf, findSource, refuseRepeats, tableName } from '../definitions/names';
import { type Path, refuse } from '../definitions/problems';
import { type GroupContext, resolveFeatures, type WrittenFeature } from '../definitions/resolve-features';
import type { FeatureDefinition, FeatureGroupDefinition } from '../definitions/schema';
import { resolveStreaming } from '../definitions/streaming';
import { suggest } from '../definitions/suggest';
import { describeTransform, withInputs } from '../definitions/transforms';
import { type Column, RESERVED_NAMES } from '../definitions/types';
import { formatExpression } from '../expressions/tree';

function inheritedFeatures(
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
  const inherited = parent === undefined ? [] : inheritedFeatures(versions, [parent, ...lineage], groupPath);
  const merged = new Map(inherited.map((feature) => [feature.name, feature]));
  for (const [name, definition] of Object.entries(features)) {
    const at = [...path, 'features', name];
    if (definition) merged.set(name, { name, definition, path: at });
    else if (!merged.delete(name)) {
      refuse(at, `null removes an inherited feature, and "${name}" is not one. ${suggest(name, [...merged.keys()])}`);
    }
  }
  return [...merged.values()];
}

function checkFeatureNames(written: readonly WrittenFeature[], group: GroupContext, row: Column[], path: Path): void {
  if (written.length === 0) refuse(path, 'has no features. Add one.');
  if (written.length > LIMITS.featuresPerVersion) {
    refuse(path, `${written.length} features are over the limit of ${LIMITS.featuresPerVersion}. Split the group.`);
  }
  const taken = [...RESERVED_NAMES, ...(group.everyMs ? row : group.source.columns).map((c) => c.name.toLowerCase())];
  const clash = written.find(({ name }) => taken.includes(name.toLowerCase()));
  if (clash) refuse(clash.path, `"${clash.name}" is reserved, or already a column of the table. Rename the feature.`);
  refuseRepeats(
    written.map(({ name }) => name),
    path,
  );
}

function featureText(definition: FeatureDefinition | undefined): string {
  return Object.entries(definition ?? {})
    .filter(([key, value]) => key !== 'description' && value !== undefined)
    .map(([key, value]) => `${key}: ${typeof value === 'string' ? value : JSON.stringify(value)}`)
    .join(', ');
}

function sourceParts(source: Source): [string, string][] {
  const settings = {
    time: source.time,
    id: source.id.join(', '),
    where: source.where && formatExpression(source.where),
    timezone: source.timezone,
    format: source.format,
    encoding: source.encoding,
    decimal: source.decimal,
    sheet: source.sheet,
    documentPath: source.documentPath,
    sql: source.transform && describeTransform(source.transform),
  };
  return [
    ...Object.entries(settings).flatMap(([key, text]): [string, string][] => (text ? [[key, text]] : [])),
    ...source.columns.map(({ name, type, from, fallbacks = [], format }): [string, string] => [
      `columns.${name}`,
      `${type} from "${[from, ...fallbacks].join('" or "')}"${format ? ` as ${format}` : ''}`,
    ]),
  ].map(([key, text]) => [`sources.${source.name}.${key}`, text]);
}

function resolveVersion(
  groupName: string,
  name: string,
  definition: FeatureGroupDefinition,
  group: GroupContext,
): Version {
  const groupPath = ['featureGroups', groupName];
  const { source, entity, everyMs } = group;
  const eventTime: Column = { name: 'event_time', type: 'timestamp' };
  const row: Column[] = everyMs
    ? [...entity.map((key) => ({ name: key, type: columnOf(source, key, groupPath).type })), eventTime]
    : source.columns.map(({ name, type }) => (name === source.time ? eventTime : { name, type }));

  const written = inheritedFeatures(definition.versions, [name], groupPath);
  const featuresPath = [...groupPath, 'versions', name, 'features'];
  checkFeatureNames(written, group, row, featuresPath);
  const features = resolveFeatures(written, group, row);
  const aggregated = new Set(aggregatesOf({ features }).map((feature) => feature.source));
  if (everyMs && aggregated.size === 0) refuse(featuresPath, 'emit.every needs a feature with a window. Add one.');
  const sources = withInputs([source, ...group.sources.filter((other) => aggregated.has(other.name))], group.sources);

  const settings: [string, string][] = [
    ['source', source.name],
    ['entity', entity.toSorted().join(', ')],
    ['emit', everyMs ? `every ${formatDuration(everyMs)}` : 'event'],
    ...sources.flatMap(sourceParts),
  ];
  const parts: DefinitionParts = Object.fromEntries([
    ...settings.map(([key, text]) => [key, { hash: fingerprint(text), text }]),
    ...features.map((feature, index) => [
      `features.${feature.name}`,
      { hash: fingerprint(feature), text: featureText(written[index]?.definition) },
    ]),
  ]);
  return {
    group: groupName,
    name,
    table: tableName(groupName, name),
    source: source.name,
    sources,
    entity,
    everyMs,
    online: definition.online ?? true,
    ttlMs: definition.ttl && durationMs(definition.ttl),
    offline: definition.offline ?? false,
    streaming: resolveStreaming(definition.versions[name]?.streaming, sources, definition.online ?? true, [
      ...groupPath,
      'versions',
      name,
      'streaming',
    ]),
    features,
    columns: [
      ...row,
      ...features.map(({ name, type }) => ({ name, type })),
      { name: 'feature_version', type: 'string' },
      { name: 'dt', type: 'date' },
    ],
    checks: resolveChecks(definition.versions, name, [...row, ...features], [...groupPath, 'versions', name, 'checks']),
    parts,
    fingerprint: fingerprint(Object.fromEntries(Object.entries(parts).map(([key, part]) => [key, part.hash]))),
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
