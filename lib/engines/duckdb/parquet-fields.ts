// The fields of Parquet files, as a scan gives them and as a table's schema makes of them.
import type { NamedFile } from '../../reading/bytes';
import { parquetFieldTree, type SchemaEntry } from '../../reading/parquet-schema';
import { duckdb } from '../../sql/duckdb-dialect';
import type { Sql } from '../../types/dialect';
import {
  AS_STORED,
  type FieldType,
  storedPlace,
  type TableField,
  type TableType,
  type TypedField,
} from '../../types/field-tree';
import { when } from '../../types/sql';
import { exactPath, type Session } from './session';

/** A leaf is a type as DuckDB spells it. */
export type ParquetField = TypedField<string>;

export interface TypedSql {
  value: Sql;
  type: FieldType<string>;
}

export const INSTANT = 'TIMESTAMP WITH TIME ZONE';
/** DuckDB reads a decimal of over 38 digits as a double, and not always as the right one. */
export const WIDE_DECIMAL = 'WIDE DECIMAL';

export const leafType = (leaf: string): FieldType<string> => ({ kind: 'leaf', leaf });

interface SchemaRow extends SchemaEntry {
  type: string | null;
  logical_type: string | null;
  duckdb_type: string | null;
}

function leafOf({ type, converted_type: meaning, logical_type: logical, duckdb_type: own }: SchemaRow): string {
  if (meaning === 'DECIMAL' && own === 'DOUBLE') return WIDE_DECIMAL;
  // INT96 and the older annotations name no zone, and are instants.
  const isInstant = type === 'INT96' || (meaning?.startsWith('TIMESTAMP') && !logical);
  return isInstant ? INSTANT : (own ?? '');
}

/** Refuses a file that is over a limit. */
export async function parquetFields(session: Session, file: NamedFile): Promise<ParquetField[]> {
  const entries = await session.rows<SchemaRow>(
    `SELECT name, type, num_children, repetition_type, converted_type, logical_type, field_id, duckdb_type
      FROM parquet_schema(${exactPath(file.location)})`,
  );
  return parquetFieldTree(file, entries, leafOf);
}

const TABLE_LEAVES: Record<string, string> = {
  string: 'VARCHAR',
  binary: 'BLOB',
  long: 'BIGINT',
  short: 'SMALLINT',
  byte: 'TINYINT',
  timestamp: INSTANT,
  timestamp_ntz: 'TIMESTAMP',
};

const NO_VALUE: TypedSql = { value: 'CAST(NULL AS VARCHAR)', type: leafType('VARCHAR') };

export const memberOf = (struct: Sql, fields: readonly ParquetField[], place: number): TypedSql => ({
  value: `struct_extract_at(${struct}, ${place + 1})`,
  type: fields[place]?.type ?? NO_VALUE.type,
});

export function structOf(original: Sql, members: readonly (TypedSql & { name: string })[]): TypedSql {
  const struct = duckdb.struct(Object.fromEntries(members.map(({ name, value }) => [name, value])));
  return {
    value: when(`${original} IS NOT NULL`, struct),
    type: { kind: 'struct', fields: members.map(({ name, type }) => ({ name, type })) },
  };
}

/** A list or a map with each of its values changed. Anything else stays as it is. */
export function withItems({ value, type }: TypedSql, change: (item: TypedSql) => TypedSql): TypedSql {
  if (type.kind === 'list') {
    const item = change({ value: '_item', type: type.item });
    return { value: `list_transform(${value}, lambda _item: ${item.value})`, type: { ...type, item: item.type } };
  }
  if (type.kind !== 'map') return { value, type };
  const inner = change({ value: "_entry['value']", type: type.value });
  const entry = duckdb.struct({ key: "_entry['key']", value: inner.value });
  return {
    value: `map_from_entries(list_transform(map_entries(${value}), lambda _entry: ${entry}))`,
    type: { ...type, value: inner.type },
  };
}

/** A stored value with the names and the types that its table has now. */
function inTableType(stored: TypedSql, wanted: TableType): TypedSql {
  const { value, type } = stored;
  if (wanted.kind === 'list') return withItems(stored, (item) => inTableType(item, wanted.item));
  if (wanted.kind === 'map') return withItems(stored, (item) => inTableType(item, wanted.value));
  if (wanted.kind === 'struct') {
    if (type.kind !== 'struct') return stored;
    return structOf(
      value,
      tableMembers(wanted.fields, type.fields, (place) => memberOf(value, type.fields, place)),
    );
  }
  if (wanted.leaf === AS_STORED || type.kind !== 'leaf') return stored;
  const leaf = TABLE_LEAVES[wanted.leaf] ?? wanted.leaf.toUpperCase();
  // A cast would write bytes as escapes.
  if (type.leaf === leaf || type.leaf === 'BLOB') return stored;
  return { value: `CAST(${value} AS ${leaf})`, type: leafType(leaf) };
}

function tableMembers(
  table: readonly TableField[],
  stored: readonly ParquetField[],
  storedAt: (place: number) => TypedSql,
): (TypedSql & { name: string })[] {
  return table.map((field) => {
    const place = storedPlace(field, stored);
    return { name: field.name, ...(place < 0 ? NO_VALUE : inTableType(storedAt(place), field.type)) };
  });
}

/** Of a scan that calls the file's own fields `c0`, `c1` and so on. */
export function scannedFields(
  stored: readonly ParquetField[],
  table: readonly TableField[] | undefined,
): (TypedSql & { name: string })[] {
  const storedAt = (place: number): TypedSql => ({ value: `c${place}`, type: stored[place]?.type ?? NO_VALUE.type });
  return table
    ? tableMembers(table, stored, storedAt)
    : stored.map(({ name }, place) => ({ name, ...storedAt(place) }));
}
