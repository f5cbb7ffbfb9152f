import { checkCondition } from '../expressions/check';
import { shareOf } from './checks';
import { durationMs } from './duration';
import { fingerprint } from './fingerprint';
import { LIMITS } from './limits';
import type { Source, SourceColumn } from './model';
import { type Path, refuse } from './problems';
import type { SourceDefinition } from './schema';
import { suggest } from './suggest';
import { checkTimeFormat, checkTimezone } from './time-format';
import { describeTransform, resolveTransform } from './transforms';
import { RESERVED_NAMES } from './types';

const DEFAULT_MAX_REJECTED = 0.01;

export function columnOf(source: Pick<Source, 'name' | 'columns'>, name: string, path: Path): SourceColumn {
  const names = source.columns.map((column) => column.name);
  return (
    source.columns[names.indexOf(name)] ??
    refuse(path, `"${name}" is not a column of ${source.name}. ${suggest(name, names)}`)
  );
}

/** Engines and catalogs ignore case, so names that differ only by case are one name. */
export function refuseRepeats(names: readonly string[], path: Path): void {
  const seen = new Map<string, string>();
  for (const name of names) {
    const twin = seen.get(name.toLowerCase());
    if (twin !== undefined) refuse(path, `"${twin}" and "${name}" are the same name to SQL. Rename or remove one.`);
    seen.set(name.toLowerCase(), name);
  }
}

function resolveColumns(definition: SourceDefinition, path: Path): SourceColumn[] {
  const names = Object.keys(definition.columns);
  if (names.length > LIMITS.columnsPerSource) {
    refuse(
      path,
      `${names.length} columns are over the limit of ${LIMITS.columnsPerSource}. Declare only those in use.`,
    );
  }
  refuseRepeats(names, path);
  return Object.entries(definition.columns).map(([name, written]) => {
    const { type, from: given, format, optional = false } = typeof written === 'string' ? { type: written } : written;
    const [from = name, ...fallbacks] = [given ?? []].flat();
    const isEventTime = name === definition.time && name.toLowerCase() === 'event_time';
    if (RESERVED_NAMES.includes(name.toLowerCase()) && !isEventTime) {
      refuse([...path, name], `"${name}" is reserved. Use another name, with from: "${from}".`);
    }
    if (format !== undefined) {
      if (type !== 'timestamp') refuse([...path, name, 'format'], `only a timestamp has a format, not ${type}.`);
      checkTimeFormat(format, [...path, name, 'format']);
    }
    return { name, type, from, format, optional, ...(fallbacks.length > 0 && { fallbacks }) };
  });
}

export function resolveSource(name: string, definition: SourceDefinition, others: readonly string[]): Source {
  const path = ['sources', name];
  const transform = resolveTransform(definition, others, path);
  const columns = resolveColumns(definition, [...path, 'columns']);
  const time = columnOf({ name, columns }, definition.time, [...path, 'time']);
  if (time.type !== 'timestamp') {
    refuse([...path, 'time'], `"${time.name}" is declared as ${time.type}. Declare it as timestamp.`);
  }
  const id = [definition.id ?? []].flat();
  for (const part of id) columnOf({ name, columns }, part, [...path, 'id']);
  refuseRepeats(id, [...path, 'id']);

  const {
    maxRejected = DEFAULT_MAX_REJECTED,
    maxLateness,
    expiresAfter,
    where,
    format,
    encoding,
    decimal,
    sheet,
    documentPath,
  } = definition;
  if (documentPath !== undefined && format !== 'firestore')
    refuse([...path, 'documentPath'], "needs format: 'firestore'.");
  const rules = {
    time: time.name,
    id,
    format,
    encoding,
    decimal,
    sheet,
    documentPath: documentPath?.replace(/^\//, ''),
    where: where === undefined ? undefined : checkCondition(where, { name, columns }, [...path, 'where']),
    timezone: checkTimezone(definition.timezone ?? 'UTC', [...path, 'timezone']),
  };
  const readings = columns.map((column) => [
    column.name,
    [column.type, column.from, column.format, ...(column.fallbacks ?? [])],
  ]);
  return {
    name,
    paths: [definition.path ?? []].flat(),
    transform,
    columns,
    ...rules,
    maxRejected: shareOf(maxRejected),
    maxLatenessMs: maxLateness === undefined ? undefined : durationMs(maxLateness),
    expiresAfterMs: expiresAfter === undefined ? undefined : durationMs(expiresAfter),
    fingerprint: fingerprint({
      ...rules,
      columns: Object.fromEntries(readings),
      transform: transform && describeTransform(transform),
    }),
  };
}

export function findSource(sources: readonly Source[], name: string, path: Path): Source {
  const names = sources.map((source) => source.name);
  return sources[names.indexOf(name)] ?? refuse(path, `"${name}" is not a source. ${suggest(name, names)}`);
}

export const tableName = (group: string, version: string): string =>
  `${group}_${version.replaceAll('.', '_')}`.toLowerCase();

/** The name that the labels have for a column of a group's source. */
export const labelColumn = (keys: Record<string, string> = {}, name: string): string =>
  (Object.hasOwn(keys, name) && keys[name]) || name;
