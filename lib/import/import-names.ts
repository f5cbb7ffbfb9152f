// An imported part is named by the hash of the file as it was given, its name, and the hash of the part as it was read.
import { basename } from 'node:path';
import { fingerprint } from '../definitions/fingerprint';

const LONGEST_NAME = 80;

const plainName = (path: string): string =>
  basename(path)
    .replace(/[^\w.-]+/g, '_')
    .slice(0, LONGEST_NAME);

/** A name that any store takes. One that had to change ends in a hash of the original, to stay apart from others. */
export function landedName(path: string): string {
  const name = basename(path).normalize();
  return plainName(name) === name ? name : `${plainName(name)}.${fingerprint(name)}`;
}

/** The landed name in a part's key. */
const nameIn = (key: string): string =>
  basename(key)
    .replace(/^\w+-/, '')
    .replace(/\.\d+-\w+\.jsonl\.gz$/, '');

/**
 * The landed parts of files with this one's name. The first release added no hash, so where more than spaces and
 * punctuation were lost, a part that it landed may be of another file, and is only `possible`.
 */
export function namesakesOf(path: string, landed: readonly string[]): { certain: string[]; possible: string[] } {
  const name = landedName(path);
  const certain = landed.filter((key) => nameIn(key) === name);
  const unhashed = landed.filter((key) => nameIn(key) !== name && nameIn(key) === plainName(path));
  const losesLittle = /^[ -~]*$/.test(basename(path)) && basename(path).length <= LONGEST_NAME;
  return losesLittle ? { certain: [...certain, ...unhashed], possible: [] } : { certain, possible: unhashed };
}
