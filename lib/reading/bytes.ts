import { closeSync, createReadStream, fstatSync, openSync, readSync } from 'node:fs';
import { pipeline } from 'node:stream';
import { createGunzip, gunzipSync } from 'node:zlib';
import { codeOf, HindcastError, messageOf } from '../errors';
import { LIMITS } from '../limits';
import { OVER_LIMIT } from './limits';

/** A file on this machine, and what to call it in messages. */
export interface NamedFile {
  key: string;
  location: string;
  /** Fields whose text is a plain number, and so says nothing of the file's decimal mark. */
  plainFields?: string[];
}

export const HEAD_BYTES = 256 * 1024;
const CHUNK_BYTES = 256 * 1024;
/** A gzip file this small unpacks to at most 8 MB. */
const SMALL_GZIP_BYTES = 8 * 1024;

export const startsWith = (bytes: Buffer, hex: string): boolean => bytes.toString('hex', 0, hex.length / 2) === hex;

export const badFile = ({ key }: Pick<NamedFile, 'key'>, problem: string): HindcastError =>
  new HindcastError('input', `${key} ${problem}`);

export const recordTooLong = (file: Pick<NamedFile, 'key'>): HindcastError => badFile(file, OVER_LIMIT.bytes);

export function checkInflation(file: NamedFile, packedBytes: number, plainBytes: number): void {
  if (plainBytes > Math.max(LIMITS.inflatedBytes, packedBytes * LIMITS.inflation)) {
    throw badFile(
      file,
      `unpacks to over ${LIMITS.inflation} times its size, which is the limit. If it is real data, unpack it yourself.`,
    );
  }
}

/** Synchronous calls read many small files several times faster. */
export async function rawHead(location: string): Promise<{ bytes: number; head: Buffer }> {
  const descriptor = openSync(location, 'r');
  try {
    const { size } = fstatSync(descriptor);
    const head = Buffer.alloc(Math.min(size, HEAD_BYTES));
    readSync(descriptor, head, 0, head.length, 0);
    return { bytes: size, head };
  } finally {
    closeSync(descriptor);
  }
}

export const isGzip = ({ key }: NamedFile, head: Buffer): boolean =>
  startsWith(head, '1f8b') || (head.length === 1 && /\.gz$/i.test(key));

async function* streamed(
  file: NamedFile,
  bytes: number,
  isPacked: boolean,
  onProgress?: (fraction: number) => void,
): AsyncIterable<Buffer> {
  const source = createReadStream(file.location, { highWaterMark: CHUNK_BYTES });
  const plain = isPacked ? pipeline(source, createGunzip({ chunkSize: CHUNK_BYTES }), () => {}) : source;
  let total = 0;
  try {
    for await (const chunk of plain) {
      total += chunk.length;
      checkInflation(file, bytes, total);
      onProgress?.(source.bytesRead / bytes);
      yield chunk;
    }
  } finally {
    source.destroy();
  }
}

/** A file's bytes, unpacked if it is gzip. zlib checks the length and the checksum, which DuckDB does not. */
export async function* bytesOf(file: NamedFile, onProgress?: (fraction: number) => void): AsyncIterable<Buffer> {
  const { bytes, head } = await rawHead(file.location);
  const isPacked = isGzip(file, head);
  try {
    const isSmall = bytes <= (isPacked ? SMALL_GZIP_BYTES : HEAD_BYTES);
    if (!isSmall) return yield* streamed(file, bytes, isPacked, onProgress);
    onProgress?.(1);
    yield isPacked ? gunzipSync(head) : head;
  } catch (error) {
    if (!codeOf(error)?.startsWith('Z_')) throw error;
    throw badFile(file, `is a cut-off or damaged gzip file (${messageOf(error)}). Copy it again, or remove it.`);
  }
}

export async function plainHead(file: NamedFile): Promise<Buffer> {
  let head = Buffer.alloc(0);
  for await (const chunk of bytesOf(file)) {
    head = Buffer.concat([head, chunk]);
    if (head.length >= HEAD_BYTES) break;
  }
  return head.subarray(0, HEAD_BYTES);
}
