// Gold rows as records, and back.
import type { Version } from '../definitions/model';
import { ENTITY_KEY, RECORD_TIME } from '../definitions/record-schema';
import { storedType, type ValueType } from '../types/columns';
import { EXPIRES_AT, type OnlineGroup, type OnlineRecord } from '../workspace/online-store';

/** As an engine writes it in JSON: times as ISO text, and integers past 2^53 as bigints. */
export type Row = Record<string, unknown>;

export type RecordShape = Pick<Version, 'entity' | 'columns'>;

function textOf(value: unknown, type: ValueType): string | undefined {
  if (value === null || value === undefined) return undefined;
  return storedType(type).featureStore.toText(value);
}

function typedValue(text: string, type: ValueType): unknown {
  // A record that was published under another definition may not fit the type.
  try {
    return storedType(type).featureStore.fromText(text);
  } catch {
    return text;
  }
}

/** One string or int column is its own identifier. Any other entity's is its values as a JSON list of text. */
export function idOf({ entity, columns }: RecordShape, { identifier }: OnlineGroup, row: Row): string {
  const texts = entity.toSorted().map((key) => {
    const type = columns.find(({ name }) => name === key)?.type ?? 'string';
    return textOf(row[key], type) ?? '';
  });
  return identifier === ENTITY_KEY ? JSON.stringify(texts) : (texts[0] ?? '');
}

/** Without its `record_time`, which depends on what the store holds. */
export function recordOf(shape: RecordShape, group: OnlineGroup, row: Row): OnlineRecord {
  const record: OnlineRecord = { [group.identifier]: idOf(shape, group, row) };
  for (const { name, type } of shape.columns) {
    const text = name === 'dt' ? undefined : textOf(row[name], type);
    if (text !== undefined) record[name] = text;
  }
  return record;
}

/** A record's values by their types, in the table's order. */
export function rowOf({ columns }: RecordShape, record: OnlineRecord): Row {
  const held = columns.filter(({ name }) => Object.hasOwn(record, name));
  return Object.fromEntries(held.map(({ name, type }) => [name, typedValue(record[name] ?? '', type)]));
}

/** The features in which two records differ. The store may spell a number otherwise than it was sent. */
export function differences({ columns }: RecordShape, a: OnlineRecord, b: OnlineRecord): string[] {
  const names = [...new Set([...Object.keys(a), ...Object.keys(b)])].filter(
    (name) => name !== RECORD_TIME && name !== EXPIRES_AT && a[name] !== b[name],
  );
  return names.filter((name) => {
    const type = columns.find((column) => column.name === name)?.type ?? 'string';
    return !storedType(type).featureStore.isSame?.(a[name], b[name]);
  });
}

/** In whole seconds, the one form that all of Feature Store's documents agree on. */
export const recordTime = (ms: number): string => `${new Date(ms).toISOString().slice(0, 19)}Z`;

export const eventMs = (record: OnlineRecord): number => Date.parse(record.event_time ?? record[RECORD_TIME] ?? '');

export const wholeSecond = (ms: number): number => Math.floor(ms / 1000) * 1000;

/** Whether a stored record expires when the group's TTL says. A record keeps the TTL that it was written with. */
export function hasExpiryOf({ ttlSeconds }: OnlineGroup, stored: OnlineRecord): boolean {
  const expiresAt = stored[EXPIRES_AT];
  if (ttlSeconds === undefined || expiresAt === undefined) return ttlSeconds === expiresAt;
  const shortestMs = Date.parse(stored[RECORD_TIME] ?? '') + 1000;
  return Date.parse(expiresAt) === Math.max(wholeSecond(eventMs(stored)) + ttlSeconds * 1000, shortestMs);
}

export const isExpired = ({ ttlSeconds }: OnlineGroup, record: OnlineRecord, nowMs: number): boolean =>
  ttlSeconds !== undefined && eventMs(record) + ttlSeconds * 1000 < nowMs;
