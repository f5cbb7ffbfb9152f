// As much of Thrift's compact protocol as it takes to edit a Parquet footer. A value stays the bytes that it was until
// it is asked for, so fields that are not known here, and their exact types, are kept.

// The protocol's numbers for types.
const TRUE = 1;
const FALSE = 2;
const BYTE = 3;
const I16 = 4;
const I32 = 5;
const I64 = 6;
const DOUBLE = 7;
const BINARY = 8;
const LIST = 9;
const SET = 10;
const STRUCT = 12;

class Cursor {
  private at = 0;

  constructor(private readonly bytes: Buffer) {}

  private byte(): number {
    return this.bytes.readUInt8(this.at++);
  }

  /** Seven bits to a byte, the lowest first. The eighth says that more follow. */
  varint(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.byte();
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  }

  integer(): number {
    const zigzag = this.varint();
    return zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2;
  }

  private take(length: number): Buffer {
    this.at += length;
    return this.bytes.subarray(this.at - length, this.at);
  }

  binary(): Buffer {
    return this.take(this.varint());
  }

  list(): Buffer[] {
    const head = this.byte();
    const shortLength = head >> 4;
    const length = shortLength === 15 ? this.varint() : shortLength;
    // In a list, a boolean takes a byte.
    const type = Math.max(head & 15, BYTE);
    return Array.from({ length }, () => this.value(type));
  }

  fields(): ThriftFields {
    const fields: ThriftFields = new Map();
    let id = 0;
    for (let head = this.byte(); head !== 0; head = this.byte()) {
      const step = head >> 4;
      const type = head & 15;
      id = step > 0 ? id + step : this.integer();
      fields.set(id, { type, bytes: this.value(type) });
    }
    return fields;
  }

  private value(type: number): Buffer {
    const start = this.at;
    if (type === STRUCT) this.fields();
    else if (type === LIST || type === SET) this.list();
    else if (type === BINARY) this.binary();
    else if (type === I16 || type === I32 || type === I64) this.varint();
    else if (type === BYTE || type === DOUBLE) this.take(type === BYTE ? 1 : 8);
    else if (type !== TRUE && type !== FALSE) throw new Error(`A Parquet footer has a value of Thrift type ${type}.`);
    return this.bytes.subarray(start, this.at);
  }
}

type ThriftFields = Map<number, { type: number; bytes: Buffer }>;

const varint = (value: number): number[] =>
  value < 128 ? [value] : [(value % 128) + 128, ...varint(Math.floor(value / 128))];

/** Fields by their numbers. Changing one gives a new struct. */
export class Struct {
  private constructor(private readonly fields: ThriftFields) {}

  static of(bytes: Buffer): Struct {
    return new Struct(new Cursor(bytes).fields());
  }

  has(id: number): boolean {
    return this.fields.has(id);
  }

  /** An absent field reads as 0, or as empty. */
  private cursor(id: number): Cursor {
    return new Cursor(this.fields.get(id)?.bytes ?? Buffer.of(0));
  }

  integer(id: number): number {
    return this.cursor(id).integer();
  }

  text(id: number): string {
    return this.cursor(id).binary().toString();
  }

  texts(id: number): string[] {
    return this.cursor(id)
      .list()
      .map((bytes) => new Cursor(bytes).binary().toString());
  }

  struct(id: number): Struct {
    return new Struct(this.cursor(id).fields());
  }

  structs(id: number): Struct[] {
    return this.cursor(id).list().map(Struct.of);
  }

  /** Replaces fields that it has. A number is not negative, and `undefined` takes the field away. */
  with(changes: Record<number, number | Struct | readonly Struct[] | undefined>): Struct {
    const fields: ThriftFields = new Map();
    for (const [id, field] of this.fields) {
      const value = changes[id];
      if (value !== undefined) fields.set(id, { ...field, bytes: encode(value) });
      else if (!(id in changes)) fields.set(id, field);
    }
    return new Struct(fields);
  }

  toBytes(): Buffer {
    let last = 0;
    const parts: Buffer[] = [];
    for (const [id, { type, bytes }] of this.fields) {
      const step = id - last;
      const head = step > 0 && step < 16 ? [(step << 4) | type] : [type, ...varint(id * 2)];
      parts.push(Buffer.from(head), bytes);
      last = id;
    }
    return Buffer.concat([...parts, Buffer.of(0)]);
  }
}

function encode(value: number | Struct | readonly Struct[]): Buffer {
  if (typeof value === 'number') return Buffer.from(varint(value * 2));
  if (value instanceof Struct) return value.toBytes();
  const head = value.length < 15 ? [(value.length << 4) | STRUCT] : [0xf0 | STRUCT, ...varint(value.length)];
  return Buffer.concat([Buffer.from(head), ...value.map((item) => item.toBytes())]);
}
