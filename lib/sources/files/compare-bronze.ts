// How bronze differs from the files that silver holds. Only the differences are kept, so memory does not grow with
// the files that are as they were.
import { posix } from 'node:path';
import { isLanded } from '../../definitions/landing';
import type { Source } from '../../definitions/model';
import { type BronzeFile, type Coverage, type ListScope, matcherOf, scanBronze, splitGlob } from '../../lake/bronze';
import { FileChecklist } from '../../lake/file-checklist';
import type { KnownFiles, PageSummary } from '../../lake/known-files';
import type { LoadedFile } from '../../planning/table-state';
import type { SourceStorage } from '../load';
import { bronzePaths, declaredPlaces } from './places';
import { expiryMsOf, isOldEnough, type ListedFiles, moveFinder } from './vanished-files';

export interface Differences extends Coverage, ListedFiles {
  /** The listed files that are new or changed, in order. */
  changed: BronzeFile[];
  /** The records of the changed files, and of the unlisted ones. */
  records: Map<string, LoadedFile>;
  /** What the ledger should learn of the files that have not changed. */
  revised: Record<string, LoadedFile>;
  /** The folders that have files. */
  folders: Set<string>;
  /** Whether files may be gone that a listing of every folder would account for. */
  showsAbsence: boolean;
}

export interface ComparisonScope extends ListScope {
  /** Whether every file counts as changed, as when all must be read again. */
  rereadsAll: boolean;
}

/** A new record for a file whose bytes are as they were, where the old one lacks something that the listing shows. */
function revisedRecord(
  storage: SourceStorage,
  source: Source,
  known: LoadedFile,
  listed: BronzeFile,
): LoadedFile | undefined {
  const { key, modifiedMs, createdMs, mount } = listed;
  const needsTime = known.modifiedMs !== modifiedMs && expiryMsOf(storage, source, key) !== undefined;
  if (!needsTime && !known.isExpired && known.mount === mount) return undefined;
  return { ...known, modifiedMs, createdMs, mount, isExpired: undefined };
}

/** Whether a page may hold a file that has gone, or an expired one that has come back under another name. */
function mayHoldNews({ covers }: Coverage, emptyPlaces: readonly string[]): (page: PageSummary) => boolean {
  const bases = emptyPlaces.map((place) => splitGlob(place).base);
  const holders = bases.map(matcherOf);
  const meetsEmptyPlace = (folder: string): boolean =>
    holders.some((holds) => holds(folder)) || bases.some((base) => base.startsWith(folder));
  return ({ datedFolders, totals }) => {
    if (!datedFolders) return true;
    const mayHaveComeBack = (folder: string): boolean => totals.expired > 0 && !isLanded(folder, 'stream');
    return datedFolders.some((folder) => covers(folder) || meetsEmptyPlace(folder) || mayHaveComeBack(folder));
  };
}

/** The folders and the declared places in which a listing has met files. */
class FilledPlaces {
  readonly folders = new Set<string>();
  private readonly filled = new Set<string>();
  private readonly unfilled: Map<string, (key: string) => boolean>;

  constructor(declared: readonly string[]) {
    this.unfilled = new Map(declared.map((place) => [place, matcherOf(place)]));
  }

  add(key: string): void {
    this.folders.add(posix.dirname(key));
    for (const [place, matches] of this.unfilled) {
      if (!matches(key)) continue;
      this.unfilled.delete(place);
      this.filled.add(place);
    }
  }

  /** Of a declared place, or a folder. */
  has(place: string): boolean {
    if (this.filled.has(place)) return true;
    if (this.unfilled.has(place) || !place.endsWith('/')) return false;
    return [...this.folders].some((folder) => `${folder}/`.startsWith(place));
  }
}

export async function compareBronze(
  storage: SourceStorage,
  source: Source,
  known: KnownFiles,
  scope: ComparisonScope,
): Promise<Differences> {
  const checklist = new FileChecklist(known);
  const changed = new Map<string, BronzeFile>();
  const records = new Map<string, LoadedFile>();
  const revised: Differences['revised'] = Object.create(null);
  const places = new FilledPlaces(declaredPlaces(storage, source));

  async function take(file: BronzeFile): Promise<void> {
    const { key } = file;
    places.add(key);
    const record = await checklist.tick(key);
    if (record?.stamp !== file.stamp || scope.rereadsAll) {
      changed.set(key, file);
      if (record) records.set(key, record);
      return;
    }
    const newer = revisedRecord(storage, source, record, file);
    if (newer) revised[key] = newer;
  }
  const coverage = await scanBronze(storage.bronze, bronzePaths(storage, source), scope, take);

  const sorted = [...changed.values()].sort((a, b) => (a.key < b.key ? -1 : 1));
  const findMove = moveFinder(sorted.filter(({ key }) => !records.has(key)));
  const emptyPlaces = [...coverage.emptyPaths, ...coverage.unreachable];
  const inEmptyPlace = emptyPlaces.map(matcherOf);
  const unlisted: Differences['unlisted'] = [];
  let showsAbsence = false;
  for await (const [key, file] of checklist.unticked(mayHoldNews(coverage, emptyPlaces))) {
    const movedTo = findMove(key, file);
    const isCovered = coverage.covers(key);
    const isAbsent = !file.isExpired && (isCovered || inEmptyPlace.some((matches) => matches(key)));
    showsAbsence ||= isAbsent && !isOldEnough(storage, source, key, file);
    const matters = file.isExpired ? movedTo !== undefined || scope.rereadsAll : isCovered;
    if (!matters) continue;
    records.set(key, file);
    unlisted.push({ key, file, movedTo });
  }

  const { folders } = places;
  const hasFilesIn = (place: string): boolean => places.has(place);
  return { ...coverage, changed: sorted, records, revised, folders, unlisted, showsAbsence, hasFilesIn };
}
