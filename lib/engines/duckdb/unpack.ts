import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { bytesOf, isGzip, type NamedFile, rawHead, startsWith } from '../../reading/bytes';

/** A bronze file as plain bytes: not compressed, and with no UTF-8 byte-order mark. */
export interface PlainFile extends NamedFile {
  bytes: number;
  /** Its first bytes. */
  head: Buffer;
}

const MARK = 'efbbbf';

async function* unmarked(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  let isFirst = true;
  for await (const chunk of chunks) {
    yield isFirst && startsWith(chunk, MARK) ? chunk.subarray(MARK.length / 2) : chunk;
    isFirst = false;
  }
}

/** Leaves a plain file where it is, and unpacks any other to `target`. */
export async function unpack({ key, location }: NamedFile, target: string): Promise<PlainFile> {
  const file = { key, location, ...(await rawHead(location)) };
  if (!isGzip(file, file.head) && !startsWith(file.head, MARK)) return file;
  await pipeline(unmarked(bytesOf(file)), createWriteStream(target));
  return { key, location: target, ...(await rawHead(target)) };
}
