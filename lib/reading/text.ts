// Tells a text file's encoding, and decodes it.
import { isAscii, isUtf8 } from 'node:buffer';
import { decode, encodingExists, getDecoder } from 'iconv-lite';
import { HindcastError } from '../errors';
import { markedEncoding } from './byte-order-mark';
import { badFile, bytesOf, type NamedFile } from './bytes';

export const WESTERN = 'windows-1252';
/** What other code pages look like in the Western one: runs of accents, signs inside words, and unassigned bytes. */
const NOT_WESTERN = /[^\0-\x7f\u00a0]{4}|[A-Za-z][¡-¬®-³µ¶¸-¿×÷][a-z]|\ufffd/;

/** Stands for bytes that are not of the encoding. U+FFFD cannot, since valid text may hold it; this is no character. */
export const UNDECODABLE = '\uffff';
const REPLACEMENT_BYTES = '\xef\xbf\xbd';

const marked = (text: string): string => text.replaceAll('\ufffd', UNDECODABLE);

function fromUtf8(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  const pieces = bytes.toString('latin1').split(REPLACEMENT_BYTES);
  return pieces.map((piece) => marked(Buffer.from(piece, 'latin1').toString())).join('\ufffd');
}

/** The same bytes, in chunks that end between the characters of UTF-8. */
async function* inWholeCharacters(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const bytes = rest.length > 0 ? Buffer.concat([rest, chunk]) : chunk;
    const tail = bytes.subarray(-3);
    const leadByteAt = tail.findLastIndex((byte) => byte >= 0xc0);
    const end = leadByteAt < 0 ? bytes.length : bytes.length - tail.length + leadByteAt;
    yield bytes.subarray(0, end);
    rest = bytes.subarray(end);
  }
  yield rest;
}

/** A file's characters beyond ASCII. */
interface NonAscii {
  /** How many are UTF-8, and how many are not. */
  valid: number;
  invalid: number;
  /** The first stretch that is neither UTF-8 nor likely in the Western code page. */
  notWestern?: string;
}

async function surveyNonAscii(chunks: AsyncIterable<Buffer>): Promise<NonAscii> {
  const found: NonAscii = { valid: 0, invalid: 0 };
  for await (const chunk of inWholeCharacters(chunks)) {
    if (isAscii(chunk)) continue;
    const characters = fromUtf8(chunk).replace(/[\0-\x7f]+/g, '');
    const valid = characters.replaceAll(UNDECODABLE, '').length;
    found.valid += valid;
    found.invalid += characters.length - valid;
    if (valid < characters.length) found.notWestern ??= NOT_WESTERN.exec(decode(chunk, WESTERN))?.[0];
  }
  return found;
}

/** `setting` names where the encoding can be given. A file that is mostly UTF-8 counts as that. */
export async function encodingOf(
  file: NamedFile,
  head: Buffer,
  bytes: () => AsyncIterable<Buffer>,
  given: string | undefined,
  setting: string,
): Promise<string> {
  if (given !== undefined && !encodingExists(given)) {
    throw new HindcastError(
      'definition',
      `${setting}: "${given}" is not an encoding. Use a name such as windows-1250 or shift_jis.`,
    );
  }
  const known = markedEncoding(head) ?? given;
  if (known) return known;
  const { valid, invalid, notWestern } = await surveyNonAscii(bytes());
  if (valid >= invalid) return 'utf-8';
  if (notWestern === undefined) return WESTERN;
  const problem = `is not UTF-8, and as Western European text it holds "${notWestern}".`;
  throw badFile(file, `${problem} Set ${setting} to its code page, such as windows-1251.`);
}

/** Without a byte-order mark. A byte that is not of the encoding becomes `UNDECODABLE`. */
export async function* textOf(
  file: NamedFile,
  encoding: string,
  onProgress?: (fraction: number) => void,
): AsyncIterable<string> {
  const chunks = bytesOf(file, onProgress);
  if (/^utf-?8$/i.test(encoding)) {
    let isFirst = true;
    for await (const chunk of inWholeCharacters(chunks)) {
      yield isFirst ? fromUtf8(chunk).replace(/^\ufeff/, '') : fromUtf8(chunk);
      isFirst &&= chunk.length === 0;
    }
    return;
  }
  const decoder = getDecoder(encoding as Parameters<typeof getDecoder>[0]);
  for await (const chunk of chunks) yield marked(decoder.write(chunk));
  yield marked(decoder.end() ?? '');
}
