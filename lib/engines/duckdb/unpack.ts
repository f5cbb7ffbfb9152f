import { createReadStream, createWriteStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { codeOf, HindcastError, messageOf } from '../../errors';
import type { BronzeFile } from '../../lake/bronze';

/** A bronze file as plain bytes: not compressed, and UTF-8 with no byte-order mark if it is text. */
export interface PlainFile {
  key: string;
  path: string;
  bytes: number;
  /** Its first bytes. */
  head: Buffer;
}

const HEAD_BYTES = 256 * 1024;
const STREAM_BYTES = 1024 * 1024;

const startsWith = (bytes: Buffer, hex: string): boolean => bytes.toString('hex', 0, hex.length / 2) === hex;
const BYTE_ORDER_MARKS = { efbbbf: 'utf-8', fffe: 'utf-16le', feff: 'utf-16be' };

async function inspect(key: string, path: string): Promise<PlainFile> {
  const handle = await open(path, 'r');
  try {
    const { size } = await handle.stat();
    const { buffer } = await handle.read(Buffer.alloc(Math.min(size, HEAD_BYTES)), 0, Math.min(size, HEAD_BYTES), 0);
    return { key, path, bytes: size, head: buffer };
  } finally {
    await handle.close();
  }
}

/** DuckDB can take a cut-off gzip for a short file, so zlib does the work, and checks the length and the checksum. */
async function gunzip(file: PlainFile, target: string): Promise<PlainFile> {
  try {
    const source = createReadStream(file.path, { highWaterMark: STREAM_BYTES });
    await pipeline(source, createGunzip({ chunkSize: STREAM_BYTES }), createWriteStream(target));
  } catch (error) {
    if (!codeOf(error)?.startsWith('Z_')) throw error;
    throw new HindcastError(
      'input',
      `${file.key} is a cut-off or damaged gzip file (${messageOf(error)}). Copy it again, or remove it.`,
    );
  }
  return inspect(file.key, target);
}

async function recode(file: PlainFile, mark: string, encoding: string, target: string): Promise<PlainFile> {
  const decoder = new TextDecoder(encoding);
  async function* decode(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer | string> {
    for await (const chunk of chunks) yield encoding === 'utf-8' ? chunk : decoder.decode(chunk, { stream: true });
    yield decoder.decode();
  }
  await pipeline(createReadStream(file.path, { start: mark.length / 2 }), decode, createWriteStream(target));
  return inspect(file.key, target);
}

/** Leaves a plain file where it is, and unpacks any other to a name that starts with `target`. */
export async function unpack({ key, location }: BronzeFile, target: string): Promise<PlainFile> {
  const packed = await inspect(key, location);
  const isGzip = startsWith(packed.head, '1f8b') || (packed.bytes < 2 && /\.gz$/i.test(key));
  const file = isGzip ? await gunzip(packed, `${target}.plain`) : packed;
  const marked = Object.entries(BYTE_ORDER_MARKS).find(([mark]) => startsWith(file.head, mark));
  return marked ? recode(file, ...marked, `${target}.utf8`) : file;
}

/** A copy in which every line ends in LF, for the rare file that mixes kinds of line end. */
export async function withEvenLineEnds(file: PlainFile, target: string): Promise<PlainFile> {
  async function* even(chunks: AsyncIterable<string>): AsyncIterable<Buffer> {
    let afterReturn = false;
    for await (const chunk of chunks) {
      const text: string = afterReturn && chunk.startsWith('\n') ? chunk.slice(1) : chunk;
      afterReturn = chunk.endsWith('\r');
      yield Buffer.from(text.replace(/\r\n?/g, '\n'), 'latin1');
    }
  }
  await pipeline(createReadStream(file.path, 'latin1'), even, createWriteStream(target));
  return inspect(file.key, target);
}
