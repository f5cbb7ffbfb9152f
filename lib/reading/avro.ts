// Reads Avro's container files. The library decodes records, but its reader of blocks would miss a cut-off end.
import { type Schema, Type, types } from 'avsc';
import { HindcastError, messageOf } from '../errors';
import { LIMITS } from '../limits';
import { badFile, type NamedFile } from './bytes';
import type { Fields } from './json-text';
import { unpackedBlock } from './packing';
import {
  type Converter,
  Decimal,
  dateValue,
  doubleValue,
  floatValue,
  NANOS_PER,
  signedInteger,
  textValue,
  timestampValue,
  timeValue,
  uuidValue,
} from './typed-values';

interface AvroSchema {
  type: string | AvroSchema | unknown[];
  name?: string;
  namespace?: string;
  fields?: { name: string; type: unknown }[];
  items?: unknown;
  values?: unknown;
  logicalType?: string;
  scale?: number;
  /** Iceberg's way to mark a time with no zone. */
  'adjust-to-utc'?: boolean;
}

export interface AvroOptions {
  /** Leaves bytes as they are, where they have no logical type. Default: they are read as text. */
  keepsBytes?: boolean;
}

const SYNC = { type: 'fixed', name: 'Sync', size: 16 } as const;
const HEADER = Type.forSchema({
  type: 'record',
  name: 'Header',
  fields: [
    { name: 'magic', type: { type: 'fixed', name: 'Magic', size: 4 } },
    { name: 'meta', type: { type: 'map', values: 'bytes' } },
    { name: 'sync', type: SYNC },
  ],
});
const BLOCK = Type.forSchema({
  type: 'record',
  name: 'Block',
  fields: [
    { name: 'count', type: 'long' },
    { name: 'data', type: 'bytes' },
    { name: 'sync', type: SYNC },
  ],
});

/** Keeps all 64 bits. */
const exactLong = (): Type =>
  types.LongType.__with({
    fromBuffer: (bytes: Buffer) => bytes.readBigInt64LE(),
    toBuffer: () => Buffer.alloc(8),
    fromJSON: BigInt,
    toJSON: Number,
    isValid: () => true,
    compare: () => 0,
  });

function logicalConverter(schema: AvroSchema): Converter | undefined {
  const { logicalType = '', scale = 0, type } = schema;
  if (logicalType === 'date') return dateValue;
  if (logicalType === 'decimal') return (bytes: Buffer) => new Decimal(signedInteger(bytes), scale);
  if (logicalType === 'uuid' && type === 'fixed') return uuidValue;
  const [, kind, unit] = /^(time|timestamp|local-timestamp)-(millis|micros|nanos)$/.exec(logicalType) ?? [];
  if (!unit) return undefined;
  const nanosOf = (raw: bigint | number): bigint => BigInt(raw) * NANOS_PER[unit.toUpperCase() as 'MILLIS'];
  if (kind === 'time') return (raw: bigint) => timeValue(nanosOf(raw));
  return (raw: bigint) => timestampValue(nanosOf(raw), kind === 'timestamp' && schema['adjust-to-utc'] !== false);
}

/** Goes through a schema beside the library's type for it, which has dropped the logical types. */
class Converters {
  private readonly named = new Map<Type, Converter>();

  constructor(private readonly options: AvroOptions) {}

  of(given: unknown, type: Type): Converter {
    if (Array.isArray(given)) return this.union(given, type as types.WrappedUnionType);
    const schema = (typeof given === 'string' ? { type: given } : given) as AvroSchema;
    if (typeof schema.type !== 'string') return this.of(schema.type, type);
    // A record may refer to itself, before its converter is there.
    if (type.name && schema.name === undefined) return (raw) => this.named.get(type)?.(raw);
    const converter = logicalConverter(schema) ?? this.plain(schema, type);
    if (type.name) this.named.set(type, converter);
    return converter;
  }

  private union(branches: unknown[], union: types.WrappedUnionType): Converter {
    const byName = new Map(union.types.map((type, index) => [type.branchName, this.of(branches[index], type)]));
    return (raw: Fields | null) => {
      const [name, value] = (raw && Object.entries(raw)[0]) ?? [];
      return name === undefined ? null : byName.get(name)?.(value as never);
    };
  }

  private plain(schema: AvroSchema, type: Type): Converter {
    if (schema.fields) {
      const members = (type as types.RecordType).fields.map((field, index) => ({
        name: field.name,
        convert: this.of(schema.fields?.[index]?.type, field.type),
      }));
      return (raw: Fields) =>
        Object.fromEntries(members.map(({ name, convert }) => [name, convert(raw[name] as never)]));
    }
    if (schema.type === 'array') {
      const item = this.of(schema.items, (type as types.ArrayType).itemsType);
      return (raw: never[]) => raw.map(item);
    }
    if (schema.type === 'map') {
      const value = this.of(schema.values, (type as types.MapType).valuesType as Type);
      return (raw: Record<string, never>) => Object.fromEntries(Object.entries(raw).map(([k, v]) => [k, value(v)]));
    }
    if (schema.type === 'long') return (raw: bigint) => (Number.isSafeInteger(Number(raw)) ? Number(raw) : raw);
    if (schema.type === 'double') return doubleValue;
    if (schema.type === 'float') return floatValue;
    const isBytes = schema.type === 'bytes' || schema.type === 'fixed';
    return isBytes && !this.options.keepsBytes ? textValue : (raw) => raw;
  }
}

interface Container {
  sync: Buffer;
  codec: string;
  type: Type;
  convert: Converter;
}

function containerOf({ meta, sync }: { meta: Record<string, Buffer>; sync: Buffer }, options: AvroOptions): Container {
  const text = String(meta['avro.schema']);
  // Writers are lax about defaults, which reading does not need.
  const schema = JSON.parse(text, (key, value) => (key === 'default' ? undefined : value));
  const long = exactLong();
  const typeHook = (each: Schema | string): Type | undefined =>
    each === 'long' || (each as AvroSchema).type === 'long' ? long : undefined;
  const type = Type.forSchema(schema, { wrapUnions: true, typeHook });
  return { sync, codec: String(meta['avro.codec'] ?? 'null'), type, convert: new Converters(options).of(schema, type) };
}

async function recordsIn(
  block: { count: number; data: Buffer; sync: Buffer },
  container: Container,
): Promise<unknown[]> {
  if (!block.sync.equals(container.sync)) throw new Error('a block does not end in its marker');
  const bytes = await unpackedBlock(container.codec, block.data);
  if (block.count > LIMITS.inflatedBytes) throw new Error(`a block counts ${block.count} records`);
  const records: unknown[] = [];
  let at = 0;
  while (records.length < block.count) {
    const { value, offset } = container.type.decode(bytes, at);
    if (offset < 0) throw new Error('a block has fewer records than it counts');
    records.push(container.convert(value as never));
    at = offset;
  }
  return records;
}

/** A block at a time, with the values of lib/reading/typed-values.ts. */
export async function* avroRows(
  file: Pick<NamedFile, 'key'>,
  chunks: AsyncIterable<Buffer> | Iterable<Buffer>,
  options: AvroOptions = {},
): AsyncIterable<unknown[]> {
  let pending: Buffer = Buffer.alloc(0);
  let container: Container | undefined;
  try {
    for await (const chunk of chunks) {
      pending = Buffer.concat([pending, chunk]);
      for (;;) {
        const { value, offset } = (container ? BLOCK : HEADER).decode(pending);
        if (offset < 0) break;
        pending = pending.subarray(offset);
        if (container) yield await recordsIn(value, container);
        else container = containerOf(value, options);
      }
    }
    if (!container || pending.length > 0) throw new Error('it ends within a block');
  } catch (error) {
    if (error instanceof HindcastError) throw error;
    const reason = messageOf(error).slice(0, 200);
    throw badFile(file, `is a cut-off or damaged Avro file (${reason}). Copy it again, or remove it.`);
  }
}
