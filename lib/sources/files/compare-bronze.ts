// How bronze differs from the files that silver holds. Only the differences are kept, so memory does not grow with
// the files that are as they were.
import { posix } from 'node:path';
import { isLanded } from '../../definitions/landing';
import type { Source } from '../../definitions/model';
import { type BronzeFile, type Coverage, type ListScope, matcherOf, splitGlob } from '../../lake/bronze';
import { FileChecklist } from '../../lake/file-checklist';
import type { KnownFiles, PageSummary } from '../../lake/known-files';
import type { LoadedFile } from '../../planning/table-state';
import type { SourceStorage } from '../load';
import { isOfTable } from '../tables/table-files';
import type { FileCollector, SourceListing } from './listing';
import { bronzePaths, declaredPlaces } from './places';
import { expiryMsOf, isOldEnough, type ListedFiles, moveFinder } from './vanished-files';

export interface Differences extends Coverage, ListedFiles {
  /** The listed files that are new or changed, in order. */
  changed: BronzeFile[];
  /** The records of the changed files, and of the unlisted ones. */
  records: Map<string, LoadedFile>;
  /** What the ledger should learn of the files that have not changed. */
  revised: Record<string, LoadedFile>;
  /** The known files that their table has let go of. */
  retired: string[];
  /** The known files of a table that are now listed as plain ones. */
  orphaned: string[];
  /** The folders that have files, or a table. */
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

/** Keeps those of the listed files that differ from the known ones. */
class ChangeCollector implements FileCollector {
  readonly checklist: FileChecklist;
  readonly changed = new Map<string, BronzeFile>();
  readonly records = new Map<string, LoadedFile>();
  readonly revised: Differences['revised'] = Object.create(null);
  readonly orphaned: string[] = [];
  readonly places: FilledPlaces;

  constructor(
    private readonly storage: SourceStorage,
    private readonly source: Source,
    known: KnownFiles,
    private readonly rereadsAll: boolean,
  ) {
    this.checklist = new FileChecklist(known);
    this.places = new FilledPlaces(declaredPlaces(storage, source));
  }

  async take(file: BronzeFile): Promise<void> {
    const { key } = file;
    this.places.add(key);
    const record = await this.checklist.tick(key);
    if (record && isOfTable(record) && !isOfTable(file)) this.orphaned.push(key);
    if (record?.stamp !== file.stamp || this.rereadsAll) {
      this.changed.set(key, file);
      if (record) this.records.set(key, record);
      return;
    }
    const newer = revisedRecord(this.storage, this.source, record, file);
    if (newer) this.revised[key] = newer;
  }
}

export async function compareBronze(
  storage: SourceStorage,
  source: Source,
  listing: SourceListing,
  known: KnownFiles,
  scope: ComparisonScope,
): Promise<Differences> {
  const newCollector = (): ChangeCollector => new ChangeCollector(storage, source, known, scope.rereadsAll);
  const { collector, coverage } = await listing.scan(bronzePaths(storage, source), scope, newCollector);
  const { checklist, changed, records, revised, orphaned, places } = collector;
  // A table whose rows have all been deleted is still there.
  for (const root of listing.tableRoots) places.add(`${root}.`);

  const sorted = [...changed.values()].map((file) => listing.withFacts(file)).sort((a, b) => (a.key < b.key ? -1 : 1));
  const findMove = moveFinder(sorted.filter(({ key }) => !records.has(key)));
  const emptyPlaces = [...coverage.emptyPaths, ...coverage.unreachable];
  const inEmptyPlace = emptyPlaces.map(matcherOf);
  const unlisted: Differences['unlisted'] = [];
  const retired: string[] = [];
  let showsAbsence = false;
  for await (const [key, file] of checklist.unticked(mayHoldNews(coverage, emptyPlaces))) {
    if (listing.tableOf(key)) {
      records.set(key, file);
      retired.push(key);
      continue;
    }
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
  return {
    ...coverage,
    changed: sorted,
    records,
    revised,
    retired,
    orphaned,
    folders,
    unlisted,
    showsAbsence,
    hasFilesIn,
  };
}
