// Why a file that silver holds is no longer in bronze, and so what becomes of its rows.
import { posix } from 'node:path';
import { grouped, sumOf } from '../../collections';
import type { Source } from '../../definitions/model';
import { HindcastError } from '../../errors';
import { type BronzeFile, type Coverage, matcherOf } from '../../lake/bronze';
import { modifiedMsInStamp } from '../../lake/local-bronze';
import type { LoadedFile } from '../../planning/table-state';
import type { SourceStorage } from '../load';
import { bronzePaths, declaredPlaces } from './places';

export interface ListedFiles {
  /** The known files that a listing looked for and did not find. Of the expired, only those that matter. */
  unlisted: { key: string; file: LoadedFile; movedTo?: BronzeFile }[];
  /** Of a declared place, or a folder. */
  hasFilesIn(place: string): boolean;
}

export interface VanishedFiles {
  /** By their old keys, the files that are still there under another name. */
  moved: Map<string, BronzeFile>;
  /** Their rows stay. */
  expired: string[];
  expiredBefore: string[];
  /** Taken away one by one, so their rows leave. */
  removed: string[];
  /** Groups that went all at once, as they do when a disk is not mounted. */
  losses: Loss[];
}

export interface Loss {
  keys: string[];
  /** What happened, and how to get the files back. */
  problem: string;
  remedy: string;
}

const modifiedMsOf = (file: LoadedFile): number | undefined => file.modifiedMs ?? modifiedMsInStamp(file.stamp);

/** The age from which a file may have expired: by its source's setting, or by the lake bucket's lifecycle rule. */
export function expiryMsOf({ bronzeExpiry }: SourceStorage, source: Source, key: string): number | undefined {
  if (!bronzeExpiry || !key.startsWith(bronzeExpiry.folder)) return source.expiresAfterMs;
  return Math.min(bronzeExpiry.afterMs, source.expiresAfterMs ?? Number.POSITIVE_INFINITY);
}

/** Format 1 kept no time for a file in S3. Such a file counts as old, which is the choice that loses nothing. */
export function isOldEnough(storage: SourceStorage, source: Source, key: string, file: LoadedFile): boolean {
  const expiryMs = expiryMsOf(storage, source, key);
  return expiryMs !== undefined && Date.now() - (modifiedMsOf(file) ?? 0) >= expiryMs;
}

/** Finds a known file among the new ones. S3 keeps its ETag through a copy, and a disk its times through a move. */
export function moveFinder(newFiles: readonly BronzeFile[]): (key: string, file: LoadedFile) => BronzeFile | undefined {
  const byStamp = new Map(newFiles.map((file) => [file.stamp, file]));
  const bySizeAndTime = grouped(newFiles, ({ bytes, modifiedMs }) => `${bytes}/${modifiedMs}`);
  return (key, file) => {
    const isSameFile = (other: BronzeFile): boolean =>
      posix.basename(other.key) === posix.basename(key) ||
      (other.createdMs !== undefined && other.createdMs === file.createdMs);
    return byStamp.get(file.stamp) ?? bySizeAndTime.get(`${file.bytes}/${modifiedMsOf(file)}`)?.find(isSameFile);
  };
}

/** Takes out of `gone` the files of each place that has none left. */
function takeEmptiedPlaces(
  storage: SourceStorage,
  source: Source,
  listing: Coverage & ListedFiles,
  gone: Map<string, LoadedFile>,
): Loss[] {
  const mounts = [...gone.values()].flatMap(({ mount }) => mount ?? []);
  const places = new Set([...declaredPlaces(storage, source), ...listing.unreachable, ...mounts]);
  const losses: Loss[] = [];
  for (const place of places) {
    const keys = [...gone.keys()].filter(matcherOf(place));
    if (keys.length === 0 || listing.hasFilesIn(place)) continue;
    for (const key of keys) gone.delete(key);
    losses.push({
      keys,
      problem: `No file matches ${storage.bronze.locate(place)}`,
      remedy: `Mount its disk, put the files back, or correct sources.${source.name}.path.`,
    });
  }
  return losses;
}

/** Sorts the known files that a listing shows to be gone. Those already recorded as expired can only move. */
export function sortVanished(storage: SourceStorage, source: Source, listing: Coverage & ListedFiles): VanishedFiles {
  const matchers = bronzePaths(storage, source).map(matcherOf);
  const moved = new Map<string, BronzeFile>();
  const expired: string[] = [];
  const expiredBefore: string[] = [];
  const gone = new Map<string, LoadedFile>();
  const undeclared: string[] = [];
  const undeclaredAndOld: string[] = [];
  for (const { key, file, movedTo } of listing.unlisted) {
    if (movedTo) {
      moved.set(key, movedTo);
      continue;
    }
    if (file.isExpired) {
      expiredBefore.push(key);
      continue;
    }
    const isOld = isOldEnough(storage, source, key, file);
    const isDeclared = matchers.some((matches) => matches(key));
    if (isDeclared && isOld) {
      expired.push(key);
    } else if (isDeclared) {
      gone.set(key, file);
    } else if (isOld) {
      undeclaredAndOld.push(key);
    } else {
      undeclared.push(key);
    }
  }

  const losses = takeEmptiedPlaces(storage, source, listing, gone);
  // Files that the definitions have stopped naming were given up on purpose, unless a path in their place is mistyped.
  const mistyped = source.paths.find((path) => listing.emptyPaths.includes(path));
  if (mistyped !== undefined && undeclared.length > 0) {
    losses.push({
      keys: undeclared,
      problem: `No file matches ${storage.bronze.locate(mistyped)}`,
      remedy: `Correct sources.${source.name}.path.`,
    });
  }
  if (undeclaredAndOld.length > 0) {
    losses.push({
      keys: undeclaredAndOld,
      problem: `sources.${source.name}.path leaves out files that may have expired`,
      remedy: 'To keep their rows, keep their path in the list.',
    });
  }
  const givenUp = mistyped === undefined ? undeclared : [];
  return { moved, expired, expiredBefore, removed: [...gone.keys(), ...givenUp], losses };
}

export function refuseLoss(
  source: Source,
  known: ReadonlyMap<string, LoadedFile>,
  { keys, problem, remedy }: Loss,
): never {
  const rows = sumOf(keys, (key) => known.get(key)?.rows ?? 0);
  const files = keys.length > 1 ? `${keys.length} files, such as ${keys[0]}` : keys[0];
  const loss = `silver.${source.name} would lose ${rows} ${rows === 1 ? 'row' : 'rows'} of ${files}`;
  const override = 'To give those rows up, add --accept-loss ("acceptLoss": true).';
  throw new HindcastError('input', `${problem}, so ${loss}. Nothing was changed. ${remedy} ${override}`, {
    failure: 'no-input',
  });
}
