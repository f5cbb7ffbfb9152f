// An Iceberg table's columns.
import { AS_STORED, type TableField, type TableType } from '../../../types/field-tree';
import type { TableColumn } from '../table';
import type { IcebergField, IcebergMetadata, IcebergType } from './metadata';

/** For files that were added to the table as they were, and so have no ids. */
interface MappedName {
  'field-id'?: number;
  names: string[];
  fields?: MappedName[];
}

const LEAVES: [RegExp, string][] = [
  [/^(boolean|long|float|double|date|string|binary|decimal\(\d+,\d+\))$/, '$&'],
  [/^int$/, 'integer'],
  [/^fixed\[\d+\]$/, 'binary'],
  [/^timestamp$/, 'timestamp_ntz'],
  [/^timestamptz$/, 'timestamp'],
  [/^(uuid|time|timestamp_ns|timestamptz_ns|unknown)$/, AS_STORED],
];

const withInner = (mapped: readonly MappedName[]): MappedName[] =>
  mapped.flatMap((each) => [each, ...withInner(each.fields ?? [])]);

export function columnMaker({ properties }: IcebergMetadata): (field: IcebergField) => TableColumn {
  const mapping = withInner(JSON.parse(properties?.['schema.name-mapping.default'] ?? '[]'));
  const namesById = new Map(mapping.map((each) => [each['field-id'], each.names]));
  return (column) => {
    let needs: string | undefined;
    function typeOf(type: IcebergType): TableType {
      if (typeof type === 'string') {
        const name = type.replaceAll(' ', '');
        const known = LEAVES.find(([pattern]) => pattern.test(name));
        if (!known) needs ??= `the type ${type}`;
        return { kind: 'leaf', leaf: known ? name.replace(...known) : name };
      }
      if (type.type === 'list') return { kind: 'list', item: typeOf(type.element) };
      if (type.type === 'map') return { kind: 'map', key: typeOf(type.key), value: typeOf(type.value) };
      return { kind: 'struct', fields: type.fields.map(fieldOf) };
    }
    function fieldOf({ id, name, type, 'initial-default': initial }: IcebergField): TableField {
      if (initial !== undefined && initial !== null) needs ??= 'an initial default value';
      return { name, id, storedAs: namesById.get(id) ?? [name], type: typeOf(type) };
    }
    const field = fieldOf(column);
    return { ...field, needs };
  };
}

export function currentFields(metadata: IcebergMetadata): IcebergField[] {
  const current = metadata.schemas?.find((schema) => schema['schema-id'] === metadata['current-schema-id']);
  return (current ?? metadata.schema)?.fields ?? [];
}

/** Also one that has been dropped. */
export function fieldWithId(metadata: IcebergMetadata, wanted: number): IcebergField | undefined {
  const earlier = metadata.schemas?.flatMap(({ fields }) => fields) ?? [];
  return [...currentFields(metadata), ...earlier.toReversed()].find(({ id }) => id === wanted);
}
