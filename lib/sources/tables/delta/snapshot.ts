// A Delta table's columns and data files, by delta-io/delta's PROTOCOL.md.
import { unescape as unescapePath } from 'node:querystring';
import type { RowDeletes } from '../../../definitions/file-facts';
import type { BronzeStore } from '../../../lake/bronze';
import { uuidValue } from '../../../reading/typed-values';
import { leavesOf, type TableField, type TableType } from '../../../types/field-tree';
import { type LakeTable, notImplemented, storePath, type TableColumn, type TableName, tableProblem } from '../table';
import { type DeletionVector, type DeltaState, replayLog } from './log';

/** A variant is refused only in a column that is read. */
const READER_FEATURES = [
  'columnMapping',
  'deletionVectors',
  'timestampNtz',
  'typeWidening',
  'typeWidening-preview',
  'v2Checkpoint',
  'vacuumProtocolCheck',
  'variantType',
  'variantType-preview',
  'variantShredding',
  'variantShredding-preview',
];
const NEWEST_READER_VERSION = 3;
const READABLE_TYPE =
  /^(string|long|integer|short|byte|float|double|boolean|binary|date|timestamp(_ntz)?|decimal\(\d+,\d+\))$/;

type DeltaType =
  | string
  | { type: 'struct'; fields: DeltaField[] }
  | { type: 'array'; elementType: DeltaType }
  | { type: 'map'; keyType: DeltaType; valueType: DeltaType };

interface DeltaField {
  name: string;
  type: DeltaType;
  metadata?: { 'delta.columnMapping.id'?: number; 'delta.columnMapping.physicalName'?: string };
}

function checkProtocol(table: TableName, protocol: NonNullable<DeltaState['protocol']>): void {
  const { minReaderVersion, readerFeatures } = protocol;
  if (minReaderVersion > NEWEST_READER_VERSION) throw notImplemented(table, `reader version ${minReaderVersion}`);
  const unknown = readerFeatures?.find((feature) => !READER_FEATURES.includes(feature));
  if (unknown === undefined) return;
  throw notImplemented(table, `the feature ${unknown}`, 'Drop it with ALTER TABLE, or write a copy without it.');
}

function typeOf(type: DeltaType, mapping: string): TableType {
  if (typeof type === 'string') return { kind: 'leaf', leaf: type.replaceAll(' ', '') };
  if (type.type === 'array') return { kind: 'list', item: typeOf(type.elementType, mapping) };
  if (type.type === 'map')
    return { kind: 'map', key: typeOf(type.keyType, mapping), value: typeOf(type.valueType, mapping) };
  return { kind: 'struct', fields: type.fields?.map((field) => fieldOf(field, mapping)) ?? [] };
}

function fieldOf({ name, type, metadata = {} }: DeltaField, mapping: string): TableField {
  const physicalName = mapping === 'none' ? undefined : metadata['delta.columnMapping.physicalName'];
  const id = mapping === 'id' ? metadata['delta.columnMapping.id'] : undefined;
  return { name, id, storedAs: [physicalName ?? name], type: typeOf(type, mapping) };
}

function columnOf(field: DeltaField, mapping: string): TableColumn {
  const column = fieldOf(field, mapping);
  const unknown = leavesOf(column.type).find((leaf) => !READABLE_TYPE.test(leaf));
  return { ...column, needs: unknown && `the type ${unknown}` };
}

/** As a file's value of that type would read. An instant is taken to be in UTC, as every current writer has it. */
function partitionText(text: string | null | undefined, { type }: TableField): string | null {
  if (!text || type.kind !== 'leaf') return null;
  if (type.leaf === 'timestamp' || type.leaf === 'timestamp_ntz') {
    const local = text.replace(' ', 'T').replace(/(\.\d*[1-9])0*(?=Z?$)|\.0+(?=Z?$)/, '$1');
    return type.leaf === 'timestamp' && !local.endsWith('Z') ? `${local}Z` : local;
  }
  return /^(double|float|decimal)/.test(type.leaf) ? text.replace(/\.0+$/, '') : text;
}

const Z85_DIGITS = '0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#';
const Z85_UUID_LENGTH = 20;

/** Five digits stand for four bytes. */
function fromZ85(text: string): Buffer {
  const groups = text.match(/.{5}/g) ?? [];
  const bytes = Buffer.alloc(4 * groups.length);
  for (const [index, group] of groups.entries()) {
    const value = [...group].reduce((sum, digit) => sum * Z85_DIGITS.length + Z85_DIGITS.indexOf(digit), 0);
    bytes.writeUInt32BE(value >>> 0, 4 * index);
  }
  return bytes;
}

function keyOf({ root }: TableName, path: string): string {
  const decoded = unescapePath(path);
  return /^(\w+:)?\//.test(path) ? storePath(decoded) : root + decoded;
}

function deletesOf(table: TableName, vector: DeletionVector): RowDeletes {
  const { storageType, pathOrInlineDv: given, sizeInBytes } = vector;
  const offset = vector.offset ?? 1;
  if (storageType === 'p') return { kind: 'vector', location: keyOf(table, given), offset };
  if (storageType === 'i') return { kind: 'inline-vector', base64: fromZ85(given).toString('base64', 0, sizeInBytes) };
  if (storageType !== 'u') throw notImplemented(table, `deletion vectors of the storage type "${storageType}"`);
  const folder = given.slice(0, -Z85_UUID_LENGTH);
  const name = `deletion_vector_${uuidValue(fromZ85(given.slice(-Z85_UUID_LENGTH)))}.bin`;
  return { kind: 'vector', location: table.root + (folder ? `${folder}/${name}` : name), offset };
}

export async function readDelta(store: BronzeStore, root: string): Promise<LakeTable> {
  const table: TableName = { format: 'Delta', root };
  const { protocol, metaData, files } = await replayLog(store, table);
  if (!protocol || !metaData) {
    throw tableProblem(table, 'has a half-written commit: its log gives no protocol, or no schema. Restore the log.');
  }
  checkProtocol(table, protocol);
  const mapping = metaData.configuration?.['delta.columnMapping.mode'] ?? 'none';
  const { fields } = JSON.parse(metaData.schemaString) as { fields: DeltaField[] };
  const columns = fields.map((field) => columnOf(field, mapping));
  const partitionNames = metaData.partitionColumns?.map((name) => name.toLowerCase()) ?? [];
  const partitionColumns = columns.filter(({ name }) => partitionNames.includes(name.toLowerCase()));
  return {
    ...table,
    columns,
    files: [...files.values()].map(({ path, size, partitionValues, deletionVector }) => ({
      key: keyOf(table, path),
      bytes: size,
      partition: partitionColumns.map((column) => {
        const text = partitionValues?.[column.storedAs[0] ?? ''];
        return [column.name, partitionText(text, column)];
      }),
      deletes: deletionVector ? [deletesOf(table, deletionVector)] : [],
    })),
  };
}
