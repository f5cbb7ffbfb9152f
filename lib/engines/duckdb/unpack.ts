import { createWriteStream } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { bytesOf, isPacked, type NamedFile, rawHead } from '../../reading/bytes';
import { startsWith } from '../../reading/packing';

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

/** Leaves a plain file where it is, and unpacks any other to `target`. A list of its deleted rows goes beside that. */
export async function unpack(given: NamedFile, target: string): Promise<PlainFile> {
  const file = { ...given, ...(await rawHead(given.location)) };
  if (given.deletes) {
    const { listDeletedRows } = await import('../../sources/tables/deleted-rows');
    file.deletedRows = await listDeletedRows(given, readFile, `${target}.deleted`);
  }
  if (!isPacked(file, file.head) && !startsWith(file.head, MARK)) return file;
  await pipeline(unmarked(bytesOf(file)), createWriteStream(target));
  return { ...file, location: target, ...(await rawHead(target)) };
}
