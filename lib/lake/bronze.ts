import { posix } from 'node:path';
import pLimit from 'p-limit';
import picomatch from 'picomatch';
import type { FileFacts } from '../definitions/file-facts';
import { LANDED } from '../definitions/landing';
import { arrivalDay } from '../planning/arrival';
import { contains, type Day, type DayRange } from '../planning/days';
import { isHidden, isPassedOver, suggestedTable } from './data-files';

export interface BronzeFile extends FileFacts {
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
  /** Where the positions of the rows that `deletes` takes out have been listed. */
  deletedRows?: string;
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
  /** A folder's files and the folders left to visit, a part at a time. With `deep`, a store may visit those itself. */
  scan(folder: string, deep: boolean): AsyncIterable<FolderListing>;
  /** A whole file, by its path or its location. Undefined where there is none. */
  read(path: string): Promise<Buffer | undefined>;
  /** Where a file is on this machine: at `spare`, if it had to be copied here. */
  fetch(location: string, spare: string): Promise<string>;
  /** A path as the user would look it up. */
  locate(path: string): string;
}

/** Which dated folders a listing passes over, and who hears what else it meets. */
export interface ListScope {
  /** Those dated outside these days. */
  arrivals?: DayRange;
  /** Those in one folder that are dated before a day. */
  closed?: { folder: string; before: Day };
  /** Hears of each folder that shows a sign of being a table's. */
  onTableSign?(folder: string): void;
}

/** What a listing looked at. */
export interface Coverage {
  /** Whether a dated folder was passed over. */
  pruned: boolean;
  /** The paths that match no file, in any folder. */
  emptyPaths: string[];
  unreachable: string[];
  /** Whether a file that is not listed is gone, rather than in a folder that was passed over. */
  covers(key: string): boolean;
}

export const normalPath = (path: string): string =>
  path.includes('://') ? path : posix.normalize(path).replace(/^\.(\/|$)/, '');

export const asFolder = (path: string): string => (path === '' || path.endsWith('/') ? path : `${path}/`);

/** The folder that a path starts from, and the glob below it: empty where the path is plain. */
export function splitGlob(path: string): { base: string; glob: string } {
  const parts = normalPath(path).split('/');
  const first = parts.findIndex((part) => /[*?[{]/.test(part));
  if (first < 0) return { base: asFolder(parts.join('/')), glob: '' };
  return { base: asFolder(parts.slice(0, first).join('/')), glob: parts.slice(first).join('/') };
}

/** Whether a key is one that a path leads to, or would if the file were there. */
export function matcherOf(path: string): (key: string) => boolean {
  const literal = normalPath(path);
  const folder = asFolder(literal);
  const { base, glob } = splitGlob(path);
  const isMatch = glob ? picomatch(glob, { nocase: true, dot: true }) : (): boolean => false;
  // A path such as `bronze` holds the landed files, and does not list them.
  const isLandedBelow = (key: string): boolean => key.includes(LANDED) && !isHidden(glob) && !base.includes(LANDED);
  return (key) => {
    if (isLandedBelow(key)) return false;
    if (key === literal || key.startsWith(folder)) return true;
    return key.startsWith(base) && isMatch(key.slice(base.length));
  };
}

/** A path, and one for each choice of folder that it offers: `{in,nas}/*` also gives `in/*` and `nas/*`. */
export function folderAlternatives(path: string): string[] {
  const [, before, choices, after] = /^([^{]*)\{([^{}]*,[^{}]*)\}(.*\/.*)$/.exec(path) ?? [];
  const inner = choices?.split(',').flatMap((choice) => folderAlternatives(`${before}${choice}${after}`));
  return [path, ...(inner ?? [])];
}

type FileVisitor = (file: BronzeFile) => Promise<void> | void;

const FOLDERS_AT_ONCE = 8;

async function hasEntries(store: BronzeStore, folder: string): Promise<boolean> {
  for await (const { files, folders } of store.scan(folder, false)) if (files.length + folders.length > 0) return true;
  return false;
}

/** The lake bucket and its `bronze/` hold all that was ever landed, which a deep listing would page through. */
const isAboveLanded = (folder: string): boolean => LANDED.startsWith(folder.replace(/^s3:\/\/[^/]+\//, ''));

/** A name that exists as written is no glob, whatever brackets it holds. */
export async function startOfScan(store: BronzeStore, path: string): Promise<{ base: string; glob: string }> {
  const split = splitGlob(path);
  if (!split.glob) return split;
  const literal = asFolder(normalPath(path));
  const exists = await hasEntries(store, literal);
  return exists ? { base: literal, glob: '' } : split;
}

async function scanPath(store: BronzeStore, path: string, scope: ListScope, take: FileVisitor): Promise<Coverage> {
  const single = await store.file(normalPath(path));
  if (single) {
    await take(single);
    return { pruned: false, emptyPaths: [], unreachable: [], covers: () => true };
  }
  const { base, glob } = await startOfScan(store, path);
  const isMatch = glob ? picomatch(glob, { nocase: true }) : (): boolean => true;
  const isSkipped = isPassedOver(glob);
  const isHiddenFolder = (below: string): boolean => !isHidden(glob) && isHidden(below);
  const noteTable = (key: string): void => {
    const table = suggestedTable(key);
    if (table !== undefined) scope.onTableSign?.(table);
  };
  const deepest = glob && !glob.includes('**') ? glob.split('/').length : Number.POSITIVE_INFINITY;
  const { arrivals } = scope;
  const closed = scope.closed?.folder.startsWith(base) ? scope.closed : undefined;
  const covers = (key: string): boolean => {
    const day = key.startsWith(base) ? arrivalDay(key.slice(base.length)) : undefined;
    if (!day) return true;
    if (closed && key.startsWith(closed.folder) && day < closed.before) return false;
    return !arrivals || contains(arrivals, day);
  };
  const mayPassOver = (folder: string): boolean =>
    isAboveLanded(folder) ||
    closed?.folder.startsWith(folder) ||
    (arrivals !== undefined && arrivalDay(folder.slice(base.length)) === undefined);

  const coverage: Coverage = { pruned: false, emptyPaths: [], unreachable: [], covers };
  let hasFiles = false;
  async function takeFilesOf(folder: string): Promise<string[]> {
    const inner: string[] = [];
    const deep = deepest > 1 && !mayPassOver(folder);
    for await (const { files, folders, unreachable = [] } of store.scan(folder, deep)) {
      for (const place of unreachable) coverage.unreachable.push(place);
      for (const each of folders) inner.push(each);
      folders.forEach(noteTable);
      for (const file of files) {
        noteTable(file.key);
        const below = file.key.slice(base.length);
        if (!isMatch(below) || isSkipped(below)) continue;
        hasFiles = true;
        await take(file);
      }
    }
    return inner;
  }
  const limit = pLimit(FOLDERS_AT_ONCE);
  async function visit(folder: string): Promise<void> {
    const folders = await limit(takeFilesOf, folder);
    const within = folders.filter((inner) => {
      const below = inner.slice(base.length);
      return !isHiddenFolder(below) && below.split('/').length <= deepest;
    });
    coverage.pruned ||= !within.every(covers);
    await Promise.all(within.filter(covers).map(visit));
  }
  await visit(base);
  if (!hasFiles && !coverage.pruned) coverage.emptyPaths.push(path);
  return coverage;
}

/** Hands each of a source's files to `take`, in no order and under one key. It may hand one over twice. */
export async function scanBronze(
  store: BronzeStore,
  paths: readonly string[],
  scope: ListScope,
  take: FileVisitor,
): Promise<Coverage> {
  // Two paths can spell one local file in two ways. The later path's key stands.
  const taken = new Set<string>();
  const takeOnce: FileVisitor = (file) => {
    if (taken.has(file.location)) return undefined;
    if (!file.location.includes('://')) taken.add(file.location);
    return take(file);
  };
  const parts: Coverage[] = [];
  for (const path of paths.toReversed()) parts.unshift(await scanPath(store, path, scope, takeOnce));
  return {
    pruned: parts.some(({ pruned }) => pruned),
    emptyPaths: parts.flatMap(({ emptyPaths }) => emptyPaths),
    unreachable: parts.flatMap(({ unreachable }) => unreachable),
    covers: (key) => parts.every(({ covers }) => covers(key)),
  };
}

/** All of a source's files, each once and in order. */
export async function listBronze(store: BronzeStore, paths: readonly string[]): Promise<{ files: BronzeFile[] }> {
  const byKey = new Map<string, BronzeFile>();
  await scanBronze(store, paths, {}, (file) => void byKey.set(file.key, file));
  return { files: [...byKey.values()].sort((a, b) => (a.key < b.key ? -1 : 1)) };
}
