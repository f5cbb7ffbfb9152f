export const SCALAR_TYPES = ['string', 'int', 'double', 'boolean', 'timestamp'] as const;
export type ScalarType = (typeof SCALAR_TYPES)[number];

/** `date` is the type of `dt` alone, and a list is what `last_k` gives. */
export type ValueType = ScalarType | 'date' | `list<${ScalarType}>`;

export const FILE_FORMATS = ['csv', 'json', 'parquet', 'xlsx', 'firestore'] as const;
export type FileFormat = (typeof FILE_FORMATS)[number];

export interface Column {
  name: string;
  type: ValueType;
}

export const isNumeric = (type: string): boolean => type === 'int' || type === 'double';

/** The type of a list's items; undefined for anything else. */
export const itemType = (type: ValueType): ScalarType | undefined =>
  type.startsWith('list<') ? (type.slice(5, -1) as ScalarType) : undefined;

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
