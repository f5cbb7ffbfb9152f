// Tells a text file's encoding, and decodes it.
import { isAscii } from 'node:buffer';
import { decode, encodingExists, getDecoder } from 'iconv-lite';
import { HindcastError } from '../errors';
import { badFile, bytesOf, type NamedFile } from './bytes';
import { markedEncoding } from './marks';

export const WESTERN = 'windows-1252';
/** What other code pages look like in the Western one: runs of accents, signs inside words, and unassigned bytes. */
const NOT_WESTERN = /[^\0-\x7f\u00a0]{4}|[A-Za-z][¡-¬®-³µ¶¸-¿×÷][a-z]|\ufffd/;

/** `setting` names where the encoding can be given. A file that is mostly UTF-8 counts as that. */
export async function encodingOf(
  file: NamedFile,
  head: Buffer,
  given: string | undefined,
  setting: string,
): Promise<string> {
  if (given !== undefined && !encodingExists(given))
    throw new HindcastError(
      'definition',
      `${setting}: "${given}" is not an encoding. Use a name such as windows-1250 or shift_jis.`,
    );
  const known = markedEncoding(head) ?? given;
  if (known) return known;
  const decoder = new TextDecoder();
  let [valid, invalid, oddity]: [number, number, string | undefined] = [0, 0, undefined];
  for await (const chunk of bytesOf(file)) {
    if (isAscii(chunk)) continue;
    const foreign = decoder.decode(chunk, { stream: true }).replace(/[\0-\x7f]+/g, '');
    const good = foreign.replaceAll('\ufffd', '').length;
    [valid, invalid] = [valid + good, invalid + foreign.length - good];
    if (good < foreign.length) oddity ??= NOT_WESTERN.exec(decode(chunk, WESTERN))?.[0];
  }
  if (valid >= invalid) return 'utf-8';
  if (oddity === undefined) return WESTERN;
  throw badFile(
    file,
    `is not UTF-8, and as Western European text it holds "${oddity}". Set ${setting} to its code page, such as windows-1251.`,
  );
}

/** Without a byte-order mark. A byte that is not of the encoding becomes U+FFFD. */
export async function* textOf(
  file: NamedFile,
  encoding: string,
  onProgress?: (fraction: number) => void,
): AsyncIterable<string> {
  const decoder = getDecoder(encoding as Parameters<typeof getDecoder>[0]);
  for await (const chunk of bytesOf(file, onProgress)) yield decoder.write(chunk);
  yield decoder.end() ?? '';
}
