// Checks a source's definition: here what all kinds share, and the rest by its kind.
import { shareOf } from '../definitions/checks';
import { fingerprint } from '../definitions/fingerprint';
import type { Source, SourceColumn } from '../definitions/model';
import { columnOf, refuseRepeats } from '../definitions/names';
import { checkCondition } from '../expressions/check';
import { formatExpression } from '../expressions/tree';
import { LIMITS } from '../limits';
import { type Path, refuse } from '../problems';
import { RESERVED_NAMES } from '../types/columns';
import { durationMs } from '../types/duration';
import { checkTimeFormat, checkTimezone } from '../types/times/format';
import type { SourceKind } from './kind';
import { SOURCE_KINDS, sourceKindOf } from './kinds';
import { keysOfKind, type SourceDefinition } from './schema';

const DEFAULT_MAX_REJECTED = 0.01;

/** The kind that a definition's keys select. It refuses a key that only other kinds take. */
function chooseKind(definition: Record<string, unknown>, path: Path): SourceKind {
  const isGiven = (key: string): boolean => definition[key] !== undefined;
  const kind = SOURCE_KINDS.find(({ selectedBy }) => isGiven(selectedBy));
  if (!kind) refuse([...path, 'path'], 'is required.');
  const allowed = keysOfKind(kind);
  // Of kinds that share a key, the most general comes last.
  for (const owner of SOURCE_KINDS.toReversed()) {
    const stray = keysOfKind(owner).find((key) => isGiven(key) && !allowed.includes(key));
    if (stray) refuse([...path, stray], kind.strayKeyProblem(owner));
  }
  return kind;
}

function resolveColumn(
  name: string,
  written: SourceDefinition['columns'][string],
  time: string,
  path: Path,
): SourceColumn {
  const column = typeof written === 'string' ? { type: written } : written;
  const { type, format, optional = false } = column;
  const [from = name, ...fallbacks] = [column.from ?? []].flat();
  const isEventTime = name === time && name.toLowerCase() === 'event_time';
  if (RESERVED_NAMES.includes(name.toLowerCase()) && !isEventTime) {
    refuse(path, `"${name}" is reserved. Use another name, with from: "${from}".`);
  }
  if (format !== undefined) {
    if (type !== 'timestamp') refuse([...path, 'format'], `only a timestamp has a format, not ${type}.`);
    checkTimeFormat(format, [...path, 'format']);
  }
  return { name, type, from, format, optional, ...(fallbacks.length > 0 && { fallbacks }) };
}

function resolveColumns({ columns, time }: SourceDefinition, path: Path): SourceColumn[] {
  const names = Object.keys(columns);
  const limit = LIMITS.columnsPerSource;
  if (names.length > limit) {
    refuse(path, `${names.length} columns are over the limit of ${limit}. Declare only those in use.`);
  }
  refuseRepeats(names, path);
  return Object.entries(columns).map(([name, written]) => resolveColumn(name, written, time, [...path, name]));
}

function timestampColumn(declared: Pick<Source, 'name' | 'columns'>, given: string, path: Path): string {
  const { name, type } = columnOf(declared, given, path);
  if (type !== 'timestamp') refuse(path, `"${name}" is declared as ${type}. Declare it as timestamp.`);
  return name;
}

function listedColumns(declared: Pick<Source, 'name' | 'columns'>, given: string | string[], path: Path): string[] {
  const names = [given].flat();
  for (const name of names) columnOf(declared, name, path);
  refuseRepeats(names, path);
  return names;
}

function resolveIdentity(
  { id, key, snapshots, time }: SourceDefinition,
  declared: Pick<Source, 'name' | 'columns'>,
  path: Path,
): Pick<Source, 'id' | 'key' | 'snapshots'> {
  if (key === undefined) {
    if (snapshots) refuse([...path, 'snapshots'], 'needs a key, which says what each row is the state of.');
    return { id: listedColumns(declared, id ?? [], [...path, 'id']) };
  }
  const at = [...path, 'key'];
  if (id !== undefined) refuse(at, 'stands in place of id. Remove one of them.');
  const own = listedColumns(declared, key, at);
  if (own.includes(time)) refuse(at, `"${time}" is the time column. Leave it out.`);
  return { id: [...own, time], key: own, snapshots: snapshots || undefined };
}

function resolveChanges(
  definition: SourceDefinition,
  declared: Pick<Source, 'name' | 'columns'>,
  path: Path,
): Pick<Source, 'order' | 'deleted'> {
  const changes: Pick<Source, 'order' | 'deleted'> = {};
  for (const key of ['order', 'deleted'] as const) {
    if (definition[key] === undefined || (definition.id ?? definition.key) !== undefined) continue;
    refuse([...path, key], 'needs an id, which says what rows are changes to one event.');
  }
  if (definition.order !== undefined) changes.order = listedColumns(declared, definition.order, [...path, 'order']);
  if (definition.deleted !== undefined) {
    changes.deleted = checkCondition(definition.deleted, declared, [...path, 'deleted']);
  }
  return changes;
}

function sourceFingerprint(source: Source, kind: SourceKind): string {
  const { time, id, key, snapshots, knownAt, order, deleted, where, timezone } = source;
  const columns = source.columns.map(({ name, type, from, format, fallbacks = [] }) => [
    name,
    [type, from, format, ...fallbacks],
  ]);
  const own = kind.fingerprinted?.(source) ?? kind.describe(source);
  const rules = { time, id, key, snapshots, knownAt, order, deleted, where, timezone };
  return fingerprint({ ...rules, columns: Object.fromEntries(columns), ...own });
}

/** `others` names the project's other sources. */
export function resolveSource(name: string, definition: SourceDefinition, others: readonly string[]): Source {
  const path = ['sources', name];
  const kind = chooseKind(definition, path);
  const own = kind.resolve(definition, { path, others });
  const columns = resolveColumns(definition, [...path, 'columns']);
  const declared = { name, columns };

  const time = timestampColumn(declared, definition.time, [...path, 'time']);
  const {
    where,
    knownAt,
    timezone = 'UTC',
    maxRejected = DEFAULT_MAX_REJECTED,
    maxLateness,
    expiresAfter,
  } = definition;
  const source: Source = {
    name,
    paths: [definition.path ?? []].flat(),
    ...own,
    columns,
    time,
    ...resolveIdentity(definition, declared, path),
    knownAt: knownAt && timestampColumn(declared, knownAt, [...path, 'knownAt']),
    ...resolveChanges(definition, declared, path),
    where: where === undefined ? undefined : checkCondition(where, declared, [...path, 'where']),
    timezone: checkTimezone(timezone, [...path, 'timezone']),
    maxRejected: shareOf(maxRejected),
    maxLatenessMs: maxLateness && durationMs(maxLateness),
    expiresAfterMs: expiresAfter && durationMs(expiresAfter),
    fingerprint: '',
  };
  return { ...source, fingerprint: sourceFingerprint(source, kind) };
}

function describeColumn({ type, from, fallbacks = [], format }: SourceColumn): string {
  const text = `${type} from "${[from, ...fallbacks].join('" or "')}"`;
  return format ? `${text} as ${format}` : text;
}

/** Each setting that decides a source's rows: its place in the definitions, and its value in words. */
export function describeSource(source: Source): [key: string, text: string][] {
  const settings: Record<string, string | undefined> = {
    time: source.time,
    id: source.key ? undefined : source.id.join(', '),
    key: source.key?.join(', '),
    snapshots: source.snapshots && 'true',
    knownAt: source.knownAt,
    order: source.order?.join(', '),
    deleted: source.deleted && formatExpression(source.deleted),
    where: source.where && formatExpression(source.where),
    timezone: source.timezone,
    ...sourceKindOf(source).describe(source),
  };
  for (const column of source.columns) settings[`columns.${column.name}`] = describeColumn(column);
  return Object.entries(settings).flatMap(([key, text]) => (text ? [[`sources.${source.name}.${key}`, text]] : []));
}
