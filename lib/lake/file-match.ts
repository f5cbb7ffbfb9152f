import { matcherOf, normalPath, splitGlob } from './bronze';
import { isData } from './data-files';

/** Whether a listing of a path would give a key as one of its files. */
export function isFileOf(path: string): (key: string) => boolean {
  const matches = matcherOf(path);
  const { base, glob } = splitGlob(path);
  const asksForHidden = !isData(glob);
  return (key) => key === normalPath(path) || (matches(key) && (asksForHidden || isData(key.slice(base.length))));
}
