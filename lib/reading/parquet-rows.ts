// Reads Parquet without an engine: for `import` and `init`, for tables' own files, and where an engine cannot.
import {
  type AsyncBuffer,
  type FileMetaData,
  parquetMetadataAsync,
  parquetReadObjects,
  type SchemaElement,
} from 'hyparquet';
import { compressors } from 'hyparquet-compressors';
import { spread } from '../collections';
import { codeOf, HindcastError, messageOf } from '../errors';
import { type FieldType, storedPlace, type TableField, type TableType, type TypedField } from '../types/field-tree';
import { badFile, type NamedFile } from './bytes';
import type { Fields } from './json-text';
import { parquetFieldTree } from './parquet-schema';
import {
  bufferOf,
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

const BATCH_ROWS = 1000;
const SAMPLED_GROUPS = 3;

/** The library would round decimals and times, so it is not told which fields hold those. */
function withoutMeaning(element: SchemaElement): SchemaElement {
  const isUnsigned = element.converted_type?.startsWith('UINT');
  if (element.num_children || isUnsigned || element.logical_type?.type === 'FLOAT16') return element;
  return { ...element, converted_type: undefined, logical_type: undefined };
}

function timeConverter({ type, converted_type, logical_type }: SchemaElement, tableType = ''): Converter | undefined {
  const annotation = logical_type && 'unit' in logical_type ? logical_type : undefined;
  const [legacyKind, legacyUnit] = /^(TIME|TIMESTAMP)_(MILLIS|MICROS)$/.exec(converted_type ?? '')?.slice(1) ?? [];
  const kind = type === 'INT96' ? 'TIMESTAMP' : (annotation?.type ?? legacyKind);
  if (!kind) return undefined;
  const nanosPerUnit = NANOS_PER[annotation?.unit ?? (legacyUnit as 'MILLIS' | 'MICROS' | undefined) ?? 'NANOS'];
  if (kind === 'TIME') return (raw: bigint | number) => timeValue(BigInt(raw) * nanosPerUnit);
  // INT96 and the older annotations name no zone, and are instants.
  const saysInstant = annotation?.isAdjustedToUTC ?? true;
  const isInstant = tableType.startsWith('timestamp') ? tableType === 'timestamp' : saysInstant;
  return (raw: bigint) => timestampValue(raw * nanosPerUnit, isInstant);
}

/** A table's type is the file's, or one that the column has since been widened to. */
function leafConverter(element: SchemaElement, tableType?: string): Converter {
  const { type, converted_type: converted, logical_type: logical } = element;
  const meaning = logical?.type ?? converted;
  const time = timeConverter(element, tableType);
  if (time) return time;
  if (meaning === 'DATE') return tableType === 'timestamp_ntz' ? (days: number) => dateValue(days).plain : dateValue;
  if (meaning === 'UUID') return uuidValue;
  if (meaning === 'DECIMAL') {
    const scale = logical?.type === 'DECIMAL' ? logical.scale : (element.scale ?? 0);
    const widening = Number(/^decimal\(\d+,(\d+)/.exec(tableType ?? '')?.[1] ?? scale) - scale;
    return (raw: Uint8Array | bigint | number) => {
      const unscaled = typeof raw === 'object' ? signedInteger(raw) : BigInt(raw);
      return new Decimal(unscaled * 10n ** BigInt(widening), scale + widening);
    };
  }
  if (type === 'FLOAT' || meaning === 'FLOAT16') return tableType === 'double' ? doubleValue : floatValue;
  if (type === 'DOUBLE') return doubleValue;
  if (type?.endsWith('BYTE_ARRAY')) return textValue;
  return (raw: bigint | number | boolean) =>
    Number.isSafeInteger(Number(raw)) && type === 'INT64' ? Number(raw) : raw;
}

const converted = (convert: Converter, raw: unknown): unknown =>
  raw === null || raw === undefined ? null : convert(raw as never);

function structConverter(stored: readonly TypedField<SchemaElement>[], table?: readonly TableField[]): Converter {
  const members = table
    ? table.map((field) => ({ name: field.name, own: stored[storedPlace(field, stored)], type: field.type }))
    : stored.map((own) => ({ name: own.name, own, type: undefined }));
  const readers = members.map(({ name, own, type }) => {
    const convert = own && converterOf(own.type, type);
    return (raw: Fields): [string, unknown] => [name, own && convert ? converted(convert, raw[own.name]) : null];
  });
  return (raw: Fields) => Object.fromEntries(readers.map((read) => read(raw)));
}

function converterOf(stored: FieldType<SchemaElement>, table?: TableType): Converter {
  if (stored.kind === 'leaf') return leafConverter(stored.leaf, table?.kind === 'leaf' ? table.leaf : undefined);
  if (stored.kind === 'struct') {
    return structConverter(stored.fields, table?.kind === 'struct' ? table.fields : undefined);
  }
  if (stored.kind === 'list') {
    const item = converterOf(stored.item, table?.kind === 'list' ? table.item : undefined);
    return (raw: unknown[]) => raw.map((each) => converted(item, each));
  }
  const value = converterOf(stored.value, table?.kind === 'map' ? table.value : undefined);
  return (raw: Fields) => Object.fromEntries(Object.entries(raw).map(([key, each]) => [key, converted(value, each)]));
}

/** A map's keys become an object's, so the library has to make text of them. */
function schemaForLibrary(schema: readonly SchemaElement[]): SchemaElement[] {
  const isMapKey = (index: number): boolean => schema[index - 2]?.converted_type === 'MAP';
  return schema.map((element, index) => (isMapKey(index) && !element.num_children ? element : withoutMeaning(element)));
}

function damaged(file: NamedFile, error: unknown): unknown {
  if (error instanceof HindcastError || codeOf(error)?.startsWith('E')) return error;
  return badFile(file, `is cut off, or is not Parquet (${messageOf(error)}). Copy it again, or remove it.`);
}

export class ParquetReader {
  private constructor(
    private readonly file: NamedFile,
    private readonly bytes: AsyncBuffer,
    private readonly metadata: FileMetaData,
    readonly fields: TypedField<SchemaElement>[],
  ) {}

  static async open(file: NamedFile, content: AsyncBuffer | Buffer): Promise<ParquetReader> {
    const slice = (start: number, end?: number): ArrayBuffer =>
      Uint8Array.prototype.slice.call(bufferOf(content as Buffer), start, end).buffer as ArrayBuffer;
    const bytes = Buffer.isBuffer(content) ? { byteLength: content.length, slice } : content;
    try {
      const metadata = await parquetMetadataAsync(bytes);
      const fields = parquetFieldTree(file, metadata.schema, (element) => element);
      return new ParquetReader(file, bytes, { ...metadata, schema: schemaForLibrary(metadata.schema) }, fields);
    } catch (error) {
      throw damaged(file, error);
    }
  }

  get rowCount(): number {
    return Number(this.metadata.num_rows);
  }

  /** The same file with only some of its top-level fields. */
  only(names: readonly string[]): ParquetReader {
    const fields = this.fields.filter(({ name }) => names.includes(name));
    return new ParquetReader(this.file, this.bytes, this.metadata, fields);
  }

  private async rawRows(columns: string[], rowStart: number, rowEnd: number): Promise<Fields[]> {
    if (columns.length === 0) return Array.from({ length: rowEnd - rowStart }, () => ({}));
    const parsers = { timestampFromNanoseconds: (nanos: bigint) => nanos };
    const { bytes: file, metadata } = this;
    return parquetReadObjects({ file, metadata, columns, rowStart, rowEnd, compressors, parsers, utf8: false });
  }

  /** The first and the last row of each row group, from 0 and with the last left out. */
  private groups(): [start: number, end: number][] {
    let end = 0;
    return this.metadata.row_groups.map(({ num_rows: rows }) => {
      end += Number(rows);
      return [end - Number(rows), end];
    });
  }

  /**
   * In order, with the values of lib/reading/typed-values.ts. It holds one row group at a time. With `sampleRows`, it
   * gives about that many, from the file's start to its end.
   */
  async *batches(table?: readonly TableField[], sampleRows?: number): AsyncIterable<{ start: number; rows: Fields[] }> {
    const convert = structConverter(this.fields, table) as (raw: Fields) => Fields;
    const read = table?.flatMap((field) => this.fields[storedPlace(field, this.fields)] ?? []) ?? this.fields;
    const columns = read.map(({ name }) => name);
    const isSampled = sampleRows !== undefined && sampleRows < this.rowCount;
    const groups = isSampled ? spread(this.groups(), SAMPLED_GROUPS) : this.groups();
    try {
      for (const [start, end] of groups) {
        const rows = end > start ? await this.rawRows(columns, start, end) : [];
        const starts = Array.from({ length: Math.ceil(rows.length / BATCH_ROWS) }, (_, index) => index * BATCH_ROWS);
        const count = isSampled ? Math.max(2, Math.floor(sampleRows / groups.length / BATCH_ROWS)) : starts.length;
        for (const at of spread(starts, count)) {
          yield { start: start + at, rows: rows.slice(at, at + BATCH_ROWS).map(convert) };
        }
      }
    } catch (error) {
      throw damaged(this.file, error);
    }
  }

  async *rows(table?: readonly TableField[]): AsyncIterable<Fields[]> {
    for await (const { rows } of this.batches(table)) yield rows;
  }
}
