import { posix } from 'node:path';
import picomatch from 'picomatch';
import { LANDED } from '../definitions/landing';
import { arrivalDay } from '../planning/arrival';
import { contains, type DayRange } from '../planning/days';

export interface BronzeFile {
  /** The file's name in the ledger: its path as the source's `path` leads to it. */
  key: string;
  /** Where an engine reads it. */
  location: string;
  bytes: number;
  /** Changes whenever the file does. */
  stamp: string;
  modifiedMs?: number;
  /** Where the file system keeps it. A rename leaves it as it was. */
  createdMs?: number;
  /** The folder above it, if any, that is a link or another disk, and can go away as a whole. */
  mount?: string;
  /** Whether `location` is a tidied copy. */
  isTidied?: boolean;
}

export interface FolderListing {
  files: BronzeFile[];
  folders: string[];
  /** The folder itself, where it does not exist, or its links that lead nowhere. */
  unreachable?: string[];
}

/** Where bronze files are. Paths are as in the definitions; a folder's ends in a slash, or is empty for the root. */
export interface BronzeStore {
  file(path: string): Promise<BronzeFile | undefined>;
  /** The files in a folder and the folders left to visit. With `deep`, a store may visit those itself. */
  list(folder: string, deep: boolean): Promise<FolderListing>;
  /** A path as the user would look it up. */
  locate(path: string): string;
}

export interface Listing {
  files: BronzeFile[];
  /** Whether a dated folder was passed over. */
  pruned: boolean;
  /** The paths that match no file, in any folder. */
  emptyPaths: string[];
  unreachable: string[];
  /** Whether a file that is not listed is gone, rather than in a folder that was passed over. */
  covers(key: string): boolean;
}

/** Writers leave these beside their data: `_SUCCESS`, `_temporary/`, `.part-0.crc`. */
const HIDDEN = /(^|\/)[._]/;
/** In a folder, as against under a glob, these are not taken for data. */
const NOT_DATA =
  /\.(md|crc|tmp|part|crdownload)$|(^|\/)(readme|license|hindcast\.config)[^/]*$|(^|\/)(thumbs\.db|desktop\.ini|~\$[^/]*)$/i;

/** Of a path below a folder. */
export const isData = (below: string): boolean => !HIDDEN.test(below) && !NOT_DATA.test(below);

export const normalPath = (path: string): string =>
  path.includes('://') ? path : posix.normalize(path).replace(/^\.(\/|$)/, '');

const asFolder = (path: string): string => (path === '' || path.endsWith('/') ? path : `${path}/`);

/** The folder that a path starts from, and the glob below it: empty where the path is plain. */
export function splitGlob(path: string): { base: string; glob: string } {
  const parts = normalPath(path).split('/');
  const first = parts.findIndex((part) => /[*?[{]/.test(part));
  return first < 0
    ? { base: asFolder(parts.join('/')), glob: '' }
    : { base: asFolder(parts.slice(0, first).join('/')), glob: parts.slice(first).join('/') };
}

/** Whether a key is one that a path leads to, or would if the file were there. */
export function matcherOf(path: string): (key: string) => boolean {
  const literal = normalPath(path);
  const folder = asFolder(literal);
  const { base, glob } = splitGlob(path);
  const isMatch = glob ? picomatch(glob, { nocase: true, dot: true }) : (): boolean => false;
  // A path such as `bronze` holds the landed files, and does not list them.
  const isLandedBelow = (key: string): boolean => key.includes(LANDED) && !HIDDEN.test(glob) && !base.includes(LANDED);
  return (key) =>
    !isLandedBelow(key) &&
    (key === literal || key.startsWith(folder) || (key.startsWith(base) && isMatch(key.slice(base.length))));
}

/** A path, and one for each choice of folder that it offers: `{in,nas}/*` also gives `in/*` and `nas/*`. */
export function folderAlternatives(path: string): string[] {
  const [, before, choices, after] = /^([^{]*)\{([^{}]*,[^{}]*)\}(.*\/.*)$/.exec(path) ?? [];
  const inner = choices?.split(',').flatMap((choice) => folderAlternatives(`${before}${choice}${after}`));
  return [path, ...(inner ?? [])];
}

async function listPath(store: BronzeStore, path: string, arrivals: DayRange | undefined): Promise<Listing> {
  // A name that exists as written is no glob, whatever brackets it holds.
  const single = await store.file(normalPath(path));
  if (single) return { files: [single], pruned: false, emptyPaths: [], unreachable: [], covers: () => true };
  const literal = asFolder(normalPath(path));
  const split = splitGlob(path);
  const asWritten = split.glob ? await store.list(literal, false) : undefined;
  const { base, glob } = asWritten?.files.length || asWritten?.folders.length ? { base: literal, glob: '' } : split;

  const isMatch = glob ? picomatch(glob, { nocase: true }) : (below: string): boolean => !NOT_DATA.test(below);
  const isHidden = (below: string): boolean => !HIDDEN.test(glob) && HIDDEN.test(below);
  const deepest = glob && !glob.includes('**') ? glob.split('/').length : Number.POSITIVE_INFINITY;
  const covers = (key: string): boolean => {
    const day = key.startsWith(base) ? arrivalDay(key.slice(base.length)) : undefined;
    return !arrivals || !day || contains(arrivals, day);
  };

  const listing: Listing = { files: [], pruned: false, emptyPaths: [], unreachable: [], covers };
  async function visit(folder: string): Promise<void> {
    const isSettled = !arrivals || arrivalDay(folder.slice(base.length)) !== undefined;
    const { files, folders, unreachable = [] } = await store.list(folder, isSettled && deepest > 1);
    for (const place of unreachable) listing.unreachable.push(place);
    for (const file of files) {
      const below = file.key.slice(base.length);
      if (isMatch(below) && !isHidden(below)) listing.files.push(file);
    }
    const within = folders.filter((inner) => {
      const below = inner.slice(base.length);
      return !isHidden(below) && below.split('/').length <= deepest;
    });
    listing.pruned ||= !within.every(covers);
    await Promise.all(within.filter(covers).map(visit));
  }
  await visit(base);
  if (listing.files.length === 0 && !listing.pruned) listing.emptyPaths.push(path);
  return listing;
}

/** Lists a source's files, each once. With `arrivals`, folders dated outside those days are not opened. */
export async function listBronze(store: BronzeStore, paths: readonly string[], arrivals?: DayRange): Promise<Listing> {
  const listings = await Promise.all(paths.map((path) => listPath(store, path, arrivals)));
  const byLocation = new Map(listings.flatMap(({ files }) => files).map((file) => [file.location, file]));
  return {
    files: [...byLocation.values()].sort((a, b) => (a.key < b.key ? -1 : 1)),
    pruned: listings.some(({ pruned }) => pruned),
    emptyPaths: listings.flatMap(({ emptyPaths }) => emptyPaths),
    unreachable: listings.flatMap(({ unreachable }) => unreachable),
    covers: (key) => listings.every(({ covers }) => covers(key)),
  };
}
