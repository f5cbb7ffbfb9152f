// Records as the Kinesis Producer Library packs them: four magic bytes, a protocol buffer, and that one's MD5.
import { createHash } from 'node:crypto';

const varint = (n) => (n < 128 ? [n] : [(n % 128) + 128, ...varint(Math.floor(n / 128))]);
const field = (number, bytes) => Buffer.concat([Buffer.from([number * 8 + 2, ...varint(bytes.length)]), bytes]);

/** The records that went into each packed one. */
export const PARTS = new WeakMap();

export function aggregated(records) {
  const parts = records.map((record) => Buffer.from(record));
  const keyIndex = Buffer.from([8, 0]);
  const message = Buffer.concat([
    field(1, Buffer.from('key')),
    ...parts.map((data) => field(3, Buffer.concat([keyIndex, field(3, data)]))),
  ]);
  const packed = Buffer.concat([Buffer.from('f3899ac2', 'hex'), message, createHash('md5').update(message).digest()]);
  PARTS.set(packed, parts);
  return packed;
}
