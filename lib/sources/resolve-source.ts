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

function resolveChanges(
  definition: SourceDefinition,
  declared: Pick<Source, 'name' | 'columns'>,
  path: Path,
): Pick<Source, 'order' | 'deleted'> {
  const changes: Pick<Source, 'order' | 'deleted'> = {};
  for (const key of ['order', 'deleted'] as const) {
    if (definition[key] === undefined || definition.id !== undefined) continue;
    refuse([...path, key], 'needs an id, which says what rows are changes to one event.');
  }
  if (definition.order !== undefined) {
    changes.order = [definition.order].flat();
    for (const part of changes.order) columnOf(declared, part, [...path, 'order']);
    refuseRepeats(changes.order, [...path, 'order']);
  }
  if (definition.deleted !== undefined) {
    changes.deleted = checkCondition(definition.deleted, declared, [...path, 'deleted']);
  }
  return changes;
}

function sourceFingerprint(source: Source, kind: SourceKind): string {
  const { time, id, order, deleted, where, timezone } = source;
  const columns = source.columns.map(({ name, type, from, format, fallbacks = [] }) => [
    name,
    [type, from, format, ...fallbacks],
  ]);
  const own = kind.fingerprinted?.(source) ?? kind.describe(source);
  return fingerprint({ time, id, order, deleted, where, timezone, columns: Object.fromEntries(columns), ...own });
}

/** `others` names the project's other sources. */
export function resolveSource(name: string, definition: SourceDefinition, others: readonly string[]): Source {
  const path = ['sources', name];
  const kind = chooseKind(definition, path);
  const own = kind.resolve(definition, { path, others });
  const columns = resolveColumns(definition, [...path, 'columns']);
  const declared = { name, columns };

  const time = columnOf(declared, definition.time, [...path, 'time']);
  if (time.type !== 'timestamp') {
    refuse([...path, 'time'], `"${time.name}" is declared as ${time.type}. Declare it as timestamp.`);
  }
  const id = [definition.id ?? []].flat();
  for (const part of id) columnOf(declared, part, [...path, 'id']);
  refuseRepeats(id, [...path, 'id']);

  const { where, timezone = 'UTC', maxRejected = DEFAULT_MAX_REJECTED, maxLateness, expiresAfter } = definition;
  const source: Source = {
    name,
    paths: [definition.path ?? []].flat(),
    ...own,
    columns,
    time: time.name,
    id,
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
    id: source.id.join(', '),
    order: source.order?.join(', '),
    deleted: source.deleted && formatExpression(source.deleted),
    where: source.where && formatExpression(source.where),
    timezone: source.timezone,
    ...sourceKindOf(source).describe(source),
  };
  for (const column of source.columns) settings[`columns.${column.name}`] = describeColumn(column);
  return Object.entries(settings).flatMap(([key, text]) => (text ? [[`sources.${source.name}.${key}`, text]] : []));
}
