import { createReadStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { LIMITS } from '../definitions/limits';
import { codeOf, HindcastError, messageOf } from '../errors';

/** A file on this machine, and what to call it in messages. */
export interface NamedFile {
  key: string;
  location: string;
}

const HEAD_BYTES = 256 * 1024;
const CHUNK_BYTES = 256 * 1024;

export const startsWith = (bytes: Buffer, hex: string): boolean => bytes.toString('hex', 0, hex.length / 2) === hex;

export const badFile = ({ key }: Pick<NamedFile, 'key'>, problem: string): HindcastError =>
  new HindcastError('input', `${key} ${problem}`);

export const recordTooLong = (file: Pick<NamedFile, 'key'>): HindcastError =>
  badFile(file, `holds a record over the limit of ${LIMITS.recordBytes / 2 ** 20} MiB. Put one record on each line.`);

export function checkInflation(file: NamedFile, packedBytes: number, plainBytes: number): void {
  if (plainBytes > Math.max(LIMITS.inflatedBytes, packedBytes * LIMITS.inflation))
    throw badFile(
      file,
      `unpacks to over ${LIMITS.inflation} times its size, which is the limit. If it is real data, unpack it yourself.`,
    );
}

export async function rawHead(location: string): Promise<{ bytes: number; head: Buffer }> {
  const handle = await open(location, 'r');
  try {
    const { size } = await handle.stat();
    const length = Math.min(size, HEAD_BYTES);
    return { bytes: size, head: (await handle.read(Buffer.alloc(length), 0, length, 0)).buffer };
  } finally {
    await handle.close();
  }
}

export const isGzip = ({ key }: NamedFile, head: Buffer): boolean =>
  startsWith(head, '1f8b') || (head.length === 1 && /\.gz$/i.test(key));

/** A file's bytes, unpacked if it is gzip. zlib checks the length and the checksum, which DuckDB does not. */
export async function* bytesOf(file: NamedFile, onProgress?: (fraction: number) => void): AsyncIterable<Buffer> {
  const { bytes, head } = await rawHead(file.location);
  const source = createReadStream(file.location, { highWaterMark: CHUNK_BYTES });
  const plain = isGzip(file, head) ? pipeline(source, createGunzip({ chunkSize: CHUNK_BYTES }), () => {}) : source;
  let total = 0;
  try {
    for await (const chunk of plain) {
      total += chunk.length;
      checkInflation(file, bytes, total);
      onProgress?.(source.bytesRead / bytes);
      yield chunk;
    }
  } catch (error) {
    throw codeOf(error)?.startsWith('Z_')
      ? badFile(file, `is a cut-off or damaged gzip file (${messageOf(error)}). Copy it again, or remove it.`)
      : error;
  } finally {
    source.destroy();
  }
}

export async function plainHead(file: NamedFile): Promise<Buffer> {
  let head = Buffer.alloc(0);
  for await (const chunk of bytesOf(file)) {
    head = Buffer.concat([head, chunk]);
    if (head.length >= HEAD_BYTES) break;
  }
  return head;
}
