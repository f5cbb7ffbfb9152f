// Unpacks the records that the Kinesis Producer Library packs into one: magic bytes, a protocol buffer, and its MD5.
import { createHash } from 'node:crypto';
import { startsWith } from './packing';

const MAGIC = 'f3899ac2';
const MAGIC_BYTES = 4;
const DIGEST_BYTES = 16;
/** Field numbers: of a record in the message, and of the data in a record. */
const RECORD_FIELD = 3;
const DATA_FIELD = 3;
const VARINT = 0;
const LENGTH_DELIMITED = 2;

/** The bytes of each field with this number. Throws a RangeError where the message is malformed. */
function fieldsNumbered(message: Buffer, wanted: number): Buffer[] {
  let at = 0;
  const varint = (): number => {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = message.readUInt8(at++);
      value += (byte % 128) * scale;
      if (byte < 128) return value;
    }
  };
  const found: Buffer[] = [];
  while (at < message.length) {
    const tag = varint();
    const value = varint();
    const wireType = tag % 8;
    if (wireType === VARINT) continue;
    const fits = at + value <= message.length;
    if (wireType !== LENGTH_DELIMITED || !fits) throw new RangeError('A field is malformed.');
    if (Math.floor(tag / 8) === wanted) found.push(message.subarray(at, at + value));
    at += value;
  }
  return found;
}

/** A record that is not an intact aggregate comes back as it is, as it does from AWS's own readers. */
export function deaggregated(record: Buffer): Buffer[] {
  if (!startsWith(record, MAGIC)) return [record];
  const message = record.subarray(MAGIC_BYTES, -DIGEST_BYTES);
  const digest = createHash('md5').update(message).digest();
  if (!digest.equals(record.subarray(-DIGEST_BYTES))) return [record];
  try {
    return fieldsNumbered(message, RECORD_FIELD).flatMap((inner) => fieldsNumbered(inner, DATA_FIELD));
  } catch (error) {
    if (error instanceof RangeError) return [record];
    throw error;
  }
}
