import { closeSync, createReadStream, fstatSync, openSync, readSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import type { FileFacts } from '../definitions/file-facts';
import { HindcastError, messageOf } from '../errors';
import { LIMITS } from '../limits';
import { OVER_LIMIT } from './limits';
import { CHUNK_BYTES, type Chunks, GZIP, packingOf } from './packing';

/** A file on this machine, and what to call it in messages. */
export interface NamedFile extends FileFacts {
  key: string;
  location: string;
  /** A file with the position of each row that its table has deleted, from 0 and one to a line. */
  deletedRows?: string;
}

export const HEAD_BYTES = 256 * 1024;
/** A gzip file this small unpacks to at most 8 MB. */
const SMALL_GZIP_BYTES = 8 * 1024;
/** Firehose packs what CloudWatch Logs has packed already. */
const MOST_PACKINGS = 3;
/** Enough to tell any packing. */
const MARK_BYTES = 16;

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

export const isPacked = ({ key }: NamedFile, head: Buffer): boolean => packingOf(head, key) !== undefined;

/** The same bytes, with at least `size` of them in the first chunk where there are so many. */
async function* withHead(chunks: Chunks | Buffer[], size: number): Chunks {
  let head: Buffer | undefined = Buffer.alloc(0);
  for await (const chunk of chunks) {
    if (!head) {
      yield chunk;
      continue;
    }
    head = head.length > 0 ? Buffer.concat([head, chunk]) : chunk;
    if (head.length < size) continue;
    yield head;
    head = undefined;
  }
  if (head) yield head;
}

async function* followedBy(first: Buffer, rest: Chunks): Chunks {
  yield first;
  yield* rest;
}

/** Takes off each layer of packing. */
async function* unpacked(file: NamedFile, given: Chunks | Buffer[], layers = 0): Chunks {
  const chunks = withHead(given, MARK_BYTES);
  for await (const head of chunks) {
    const packing = layers < MOST_PACKINGS ? packingOf(head, layers > 0 ? '' : file.key) : undefined;
    if (!packing) return yield* followedBy(head, chunks);
    try {
      const isSmall = packing === GZIP && Array.isArray(given) && head.length <= SMALL_GZIP_BYTES;
      const inner = isSmall ? [gunzipSync(head)] : packing.unpack(followedBy(head, chunks));
      return yield* unpacked(file, inner, layers + 1);
    } catch (error) {
      if (error instanceof HindcastError || (error as NodeJS.ErrnoException).syscall) throw error;
      const problem = `is a cut-off or damaged ${packing.name} file (${messageOf(error)}).`;
      throw badFile(file, `${problem} Copy it again, or remove it.`);
    }
  }
}

/** A file's bytes, unpacked. */
export async function* bytesOf(file: NamedFile, onProgress?: (fraction: number) => void): Chunks {
  const { bytes, head } = await rawHead(file.location);
  const stream = bytes > head.length ? createReadStream(file.location, { highWaterMark: CHUNK_BYTES }) : undefined;
  let total = 0;
  try {
    for await (const chunk of withHead(unpacked(file, stream ?? [head]), MARK_BYTES)) {
      total += chunk.length;
      checkInflation(file, bytes, total);
      onProgress?.(stream ? stream.bytesRead / bytes : 1);
      yield chunk;
    }
  } finally {
    stream?.destroy();
  }
}

export async function plainHead(file: NamedFile): Promise<Buffer> {
  for await (const head of withHead(bytesOf(file), HEAD_BYTES)) return head.subarray(0, HEAD_BYTES);
  return Buffer.alloc(0);
}
