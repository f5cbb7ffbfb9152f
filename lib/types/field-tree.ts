// The nested types of Parquet files and of lake tables. `Leaf` describes a value that has no parts.

export type FieldType<Leaf, Field = TypedField<Leaf>> =
  | { kind: 'leaf'; leaf: Leaf }
  | { kind: 'struct'; fields: Field[] }
  | { kind: 'list'; item: FieldType<Leaf, Field> }
  | { kind: 'map'; key: FieldType<Leaf, Field>; value: FieldType<Leaf, Field> };

export interface TypedField<Leaf> {
  name: string;
  id?: number;
  type: FieldType<Leaf>;
}

/** A leaf is a type as Spark spells it, or `AS_STORED`. */
export type TableType = FieldType<string, TableField>;

/** Of a type that Spark lacks, such as a UUID. It is read as the file has it. */
export const AS_STORED = 'as stored';

/** A table's column, or a field inside one. */
export interface TableField {
  name: string;
  /** Finds it in a file whose fields have ids. */
  id?: number;
  /** Its names in any other file. */
  storedAs: string[];
  type: TableType;
}

/** The place of a table's field among a file's; -1 in a file from before it was added. */
export function storedPlace({ id, storedAs }: TableField, stored: readonly TypedField<unknown>[]): number {
  const goesById = id !== undefined && stored.some((field) => field.id !== undefined);
  if (goesById) return stored.findIndex((field) => field.id === id);
  const names = storedAs.map((name) => name.toLowerCase());
  return stored.findIndex(({ name }) => names.includes(name.toLowerCase()));
}

export function innerTypes<Leaf>(type: FieldType<Leaf>): FieldType<Leaf>[] {
  if (type.kind === 'struct') return type.fields.map((field) => field.type);
  if (type.kind === 'map') return [type.key, type.value];
  return type.kind === 'list' ? [type.item] : [];
}

export const leavesOf = <Leaf>(type: FieldType<Leaf>): Leaf[] =>
  type.kind === 'leaf' ? [type.leaf] : innerTypes(type).flatMap(leavesOf);

/** How many structs, maps and lists a type has inside one another. */
export const depthOf = (type: FieldType<unknown>): number =>
  type.kind === 'leaf' ? 0 : innerTypes(type).reduce((deepest, inner) => Math.max(deepest, depthOf(inner)), 0) + 1;
