// The ways in which files are compressed. Each library is loaded when a file first needs it.
import { pipeline, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { createGunzip, createInflate, inflateRawSync } from 'node:zlib';
import { LIMITS } from '../limits';

export type Chunks = AsyncIterable<Buffer>;

export interface Packing {
  name: string;
  /** Goes by the file's name only where the format has no mark of its own. */
  fits(head: Buffer, key: string): boolean;
  unpack(packed: Chunks): Chunks;
}

export const CHUNK_BYTES = 256 * 1024;
/** bzip2 and zstd can make megabytes of a few bytes, so they are fed little at a time. */
const SLICE_BYTES = 1024;

export const startsWith = (bytes: Buffer, hex: string): boolean => bytes.toString('hex', 0, hex.length / 2) === hex;

const through = (packed: Chunks, stream: NodeJS.ReadWriteStream): Chunks =>
  pipeline(Readable.from(packed), stream, () => {}) as Chunks;

async function* sliced(chunks: Chunks): Chunks {
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += SLICE_BYTES) yield chunk.subarray(at, at + SLICE_BYTES);
  }
}

async function* unzstd(packed: Chunks): Chunks {
  const { Decompress } = await import('fzstd');
  const plain: Buffer[] = [];
  const decoder = new Decompress((chunk) => plain.push(Buffer.from(chunk)));
  for await (const chunk of sliced(packed)) {
    decoder.push(chunk);
    yield* plain.splice(0);
  }
  decoder.push(new Uint8Array(), true);
  yield* plain;
}

async function* unbzip2(packed: Chunks): Chunks {
  const decoder = (await import('unbzip2-stream')).default();
  const plain: Buffer[] = [];
  // With no listener for errors, the calls below throw them.
  decoder.on('data', (chunk) => plain.push(chunk));
  for await (const chunk of sliced(packed)) {
    decoder.write(chunk);
    yield* plain.splice(0);
  }
  decoder.end();
  yield* plain;
}

async function* unxz(packed: Chunks): Chunks {
  const { XzReadableStream } = await import('xz-decompress');
  const input = Readable.toWeb(Readable.from(packed)) as ConstructorParameters<typeof XzReadableStream>[0];
  for await (const chunk of new XzReadableStream(input)) yield Buffer.from(chunk);
}

/** Cuts bytes into frames. `lengthOf` gives that of the one at the start, or undefined until it can tell. */
async function* frames(packed: Chunks, lengthOf: (bytes: Buffer) => number | undefined): Chunks {
  let pending: Buffer = Buffer.alloc(0);
  for await (const chunk of packed) {
    pending = Buffer.concat([pending, chunk]);
    for (let length = lengthOf(pending); length && length <= pending.length; length = lengthOf(pending)) {
      yield pending.subarray(0, length);
      pending = pending.subarray(length);
    }
  }
  if (pending.length > 0) throw new Error('it ends within a block');
}

const SNAPPY_FRAME = { packed: 0, plain: 1, firstSkippable: 0x80, headerBytes: 4, checksumBytes: 4 };

/** Snappy's own framing: a kind, a length, a checksum and a block. */
async function* unsnappyFrames(packed: Chunks): Chunks {
  const { uncompress } = await import('snappyjs');
  const { headerBytes, checksumBytes } = SNAPPY_FRAME;
  const lengthOf = (bytes: Buffer) => (bytes.length < headerBytes ? undefined : headerBytes + bytes.readUIntLE(1, 3));
  for await (const frame of frames(packed, lengthOf)) {
    const kind = frame.readUInt8();
    const block = frame.subarray(headerBytes + checksumBytes);
    if (kind === SNAPPY_FRAME.packed) yield uncompress(block, LIMITS.inflatedBytes);
    else if (kind === SNAPPY_FRAME.plain) yield block;
    else if (kind < SNAPPY_FRAME.firstSkippable) throw new Error(`it has a block of kind ${kind}`);
  }
}

/** Hadoop's: the length of some plain bytes, then the blocks that make them up, each after its own length. */
async function* unsnappyHadoop(packed: Chunks): Chunks {
  const { uncompress } = await import('snappyjs');
  let bytesDue = 0;
  function lengthOf(bytes: Buffer): number | undefined {
    if (bytes.length < 4) return undefined;
    return bytesDue > 0 ? 4 + bytes.readUInt32BE() : 4;
  }
  for await (const frame of frames(packed, lengthOf)) {
    if (bytesDue === 0) {
      bytesDue = frame.readUInt32BE();
      continue;
    }
    const plain = uncompress(frame.subarray(4), Math.min(bytesDue, LIMITS.inflatedBytes));
    bytesDue -= plain.length;
    yield plain;
  }
  if (bytesDue > 0) throw new Error('it ends within a block');
}

export const GZIP: Packing = {
  name: 'gzip',
  fits: (head, key) => startsWith(head, '1f8b') || (head.length === 1 && /\.gz$/i.test(key)),
  // zlib checks the length and the checksum, which DuckDB does not.
  unpack: (packed) => through(packed, createGunzip({ chunkSize: CHUNK_BYTES })),
};

const ZSTD: Packing = { name: 'zstd', fits: (head) => startsWith(head, '28b52ffd'), unpack: unzstd };
const XZ: Packing = { name: 'xz', fits: (head) => startsWith(head, 'fd377a585a00'), unpack: unxz };
const BZIP2: Packing = {
  name: 'bzip2',
  fits: (head) => /^425a683[1-9](314159265359|177245385090)$/.test(head.toString('hex', 0, 10)),
  unpack: unbzip2,
};

const PACKINGS: readonly Packing[] = [
  GZIP,
  ZSTD,
  XZ,
  BZIP2,
  { name: 'Snappy', fits: (head) => startsWith(head, 'ff060000734e61507059'), unpack: unsnappyFrames },
  { name: 'Snappy', fits: (head, key) => /\.snappy$/i.test(key) && head[0] === 0, unpack: unsnappyHadoop },
  {
    name: 'deflate',
    fits: (head, key) => /\.deflate$/i.test(key) && /^78(01|5e|9c|da)$/.test(head.toString('hex', 0, 2)),
    unpack: (packed) => through(packed, createInflate({ chunkSize: CHUNK_BYTES })),
  },
];

export const packingOf = (head: Buffer, key: string): Packing | undefined =>
  PACKINGS.find((packing) => packing.fits(head, key));

const AVRO_PACKINGS = new Map([
  ['zstandard', ZSTD],
  ['bzip2', BZIP2],
  ['xz', XZ],
]);

async function* withinLimit(chunks: Chunks): Chunks {
  let total = 0;
  for await (const chunk of chunks) {
    total += chunk.length;
    if (total > LIMITS.inflatedBytes) throw new Error(`a block unpacks to over ${LIMITS.inflatedBytes >> 20} MiB`);
    yield chunk;
  }
}

/** One block of an Avro file. */
export async function unpackedBlock(codec: string, block: Buffer): Promise<Buffer> {
  if (codec === 'null') return block;
  if (codec === 'deflate') return inflateRawSync(block, { maxOutputLength: LIMITS.inflatedBytes });
  // A checksum follows the block.
  if (codec === 'snappy') return (await import('snappyjs')).uncompress(block.subarray(0, -4), LIMITS.inflatedBytes);
  const packing = AVRO_PACKINGS.get(codec);
  if (!packing) throw new Error(`its codec, ${codec}, is none of Avro's own`);
  return buffer(withinLimit(packing.unpack(Readable.from([block]))));
}
