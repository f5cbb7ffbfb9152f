// The list of types. A new one is a file beside this, and a line here.

import { booleanType } from './boolean';
import type { ColumnType, StoredType } from './column-type';
import { dateType } from './date';
import type { Dialect, Sql } from './dialect';
import { doubleType } from './double';
import { intType } from './int';
import { listOf } from './list';
import { mapType } from './map';
import { stringType } from './string';
import { timestampType } from './timestamp';
import type { Value } from './value';

/** From the most general to the most particular. */
export const COLUMN_TYPES = {
  string: stringType,
  int: intType,
  double: doubleType,
  boolean: booleanType,
  timestamp: timestampType,
} satisfies Record<string, ColumnType>;

export type ScalarType = keyof typeof COLUMN_TYPES;
export const SCALAR_TYPES = Object.keys(COLUMN_TYPES) as [ScalarType, ...ScalarType[]];

/** `date` is the type of `dt` alone, and only aggregations give lists and maps. */
export type ValueType = ScalarType | 'date' | `list<${ScalarType}>` | 'map<string,int>';

const STORED_TYPES: Record<string, StoredType> = {
  date: dateType,
  'map<string,int>': mapType,
  ...COLUMN_TYPES,
  ...Object.fromEntries(SCALAR_TYPES.map((name) => [`list<${name}>`, listOf(COLUMN_TYPES[name])])),
};

export const storedType = (type: ValueType): StoredType => STORED_TYPES[type] as StoredType;

export const isScalar = (type: string): type is ScalarType => Object.hasOwn(COLUMN_TYPES, type);

export const isNumeric = (type: string): boolean => isScalar(type) && COLUMN_TYPES[type].isNumeric;

/** The type of a list's items; undefined for anything else. */
export const itemType = (type: ValueType): ScalarType | undefined =>
  type.startsWith('list<') ? (type.slice(5, -1) as ScalarType) : undefined;

export const isMap = (type: ValueType): boolean => type.startsWith('map<');

/** Whether its values are lists or maps. */
export const isNested = (type: ValueType): boolean => isMap(type) || itemType(type) !== undefined;

export const comparableSql = (type: ValueType, column: Sql): Sql => storedType(type).comparableSql?.(column) ?? column;

export const sqlType = ({ engine }: Dialect, type: ValueType): Sql => storedType(type).sqlName[engine];

/** A value as an engine writes it in a row of JSON. */
export function toJson(type: ValueType, value: Value): unknown {
  const convert = storedType(type).toJson;
  return convert && value !== null ? convert(value) : value;
}

export function fromJson(type: ValueType, json: unknown): Value {
  if (json === null || json === undefined) return null;
  const convert = storedType(type).fromJson;
  return convert ? convert(json) : (json as Value);
}

export const valueSql = (dialect: Dialect, type: ValueType, column: Sql): Sql =>
  storedType(type).valueSql?.(dialect, column) ?? column;

export interface Column {
  name: string;
  type: ValueType;
}

export const FILE_FORMATS = ['csv', 'json', 'parquet', 'xlsx', 'firestore'] as const;
export type FileFormat = (typeof FILE_FORMATS)[number];

/** Names that Hindcast, its engines or Feature Store give to columns. */
export const RESERVED_NAMES = [
  'event_time',
  'feature_version',
  'dt',
  'rowid',
  'entity_key',
  'record_time',
  'is_deleted',
  'write_time',
  'api_invocation_time',
];

/** One column list that holds all of several, by name: int with double gives double, any other mix gives string. */
export function mergeColumns(lists: readonly (readonly Column[])[]): Column[] {
  const merged = new Map<string, Column>();
  for (const column of lists.flat()) {
    const known = merged.get(column.name.toLowerCase()) ?? column;
    const widened = isNumeric(known.type) && isNumeric(column.type) ? 'double' : 'string';
    merged.set(column.name.toLowerCase(), {
      name: known.name,
      type: known.type === column.type ? known.type : widened,
    });
  }
  return [...merged.values()];
}
