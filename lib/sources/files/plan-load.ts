// What must be read and dropped to bring a source's silver in line with its bronze.
import { posix } from 'node:path';
import type { Source } from '../../definitions/model';
import { HindcastError, present } from '../../errors';
import type { BronzeFile, Coverage, ListScope } from '../../lake/bronze';
import type { KnownFiles } from '../../lake/known-files';
import { silverTable } from '../../lake/store';
import { arrivalRange, streamClosedBefore } from '../../planning/arrival';
import { type Day, formatRanges, rangesOf } from '../../planning/days';
import { emptySource, type SourceState } from '../../planning/table-state';
import type { LoadPlan, LoadScope, SourceStorage } from '../load';
import type { CatalogEntry } from '../tables/catalog';
import { type ComparisonScope, compareBronze, type Differences } from './compare-bronze';
import { SourceListing } from './listing';
import { landedFolder } from './places';
import { type Loss, refuseLoss, sortVanished, type VanishedFiles } from './vanished-files';

/** Stands for the file of rejects among a source's days. */
const REJECTS = 'rejects';

/** Silver without the parts whose data files are lost; undefined where it has them all. */
async function intactPart(
  storage: SourceStorage,
  source: Source,
  stored: SourceState,
): Promise<SourceState | undefined> {
  const parts = new Map([...stored.days].map(([day, { data }]) => [day, data]));
  parts.set(REJECTS, stored.storage.rejects);
  const lost = new Set(await storage.lostData?.(silverTable(source.name), parts));
  if (lost.size === 0) return undefined;
  const days = new Map([...stored.days].filter(([day]) => !lost.has(day)));
  return { ...stored, days, storage: lost.has(REJECTS) ? {} : stored.storage };
}

function absenceWarnings(source: Source, listing: Differences, removed: readonly string[]): string[] {
  const warnings: string[] = [];
  const emptyPaths = source.paths.filter((path) => listing.emptyPaths.includes(path));
  if (emptyPaths.length < source.paths.length) {
    for (const path of emptyPaths) warnings.push(`No file matches ${path}, one of the paths of ${source.name}.`);
  }

  const folders = new Set(removed.map((key) => posix.dirname(key)).filter((folder) => !listing.folders.has(folder)));
  const [first] = folders;
  const others = folders.size > 1 ? ` and ${folders.size - 1} more folders` : '';
  if (first !== undefined) warnings.push(`All files of ${first}${others} are gone, and their rows with them.`);
  return warnings;
}

/** Expired files exist in silver alone, so nothing that reads bronze again can bring their rows back. */
function expiredLoss(source: Source, keys: string[], lostDays: readonly Day[]): Loss {
  if (lostDays.length > 0) {
    const days = formatRanges(rangesOf(lostDays));
    return {
      keys,
      problem: `The data of ${days} is gone or damaged, and expired files cannot be read again`,
      remedy: "Restore the lake's data files, or the expired ones.",
    };
  }
  return {
    keys,
    problem: `The definition of ${source.name} has changed, and expired files cannot be read again under it`,
    remedy: 'Restore those files, or undo the change and make it in a source of another name.',
  };
}

function refuseNoFiles(storage: SourceStorage, source: Source): never {
  const looked = source.paths.map((path) => storage.bronze.locate(path)).join(' or ');
  throw new HindcastError(
    'input',
    `No file matches ${looked}. Put the files there, or correct sources.${source.name}.path.`,
    { failure: 'no-input' },
  );
}

/** The stream's closed folders are opened again only from the first day that a run names or looks back to. */
function closedFolders(
  storage: SourceStorage,
  source: Source,
  stored: SourceState,
  scope: LoadScope,
): ListScope['closed'] {
  const { streamClosedBefore: closedBefore } = stored;
  if (closedBefore === undefined || !scope.events) return undefined;
  const before = scope.isCatchUp || closedBefore < scope.events.start ? closedBefore : scope.events.start;
  return { folder: landedFolder(storage, source, 'stream'), before };
}

/** The listing to plan from, and the coverage of the one that the run asked for, which may be narrower. */
async function listChanges(
  storage: SourceStorage,
  source: Source,
  files: SourceListing,
  known: KnownFiles,
  scope: ComparisonScope,
): Promise<{ listing: Differences; asked: Coverage }> {
  const { arrivals, closed, rereadsAll } = scope;
  const asked = await compareBronze(storage, source, files, known, scope);
  // Only a whole listing tells a file that was removed from a path that has vanished.
  const isPartial = arrivals !== undefined || closed !== undefined;
  const mustSeeAll = isPartial && known.totals().files > 0 && (rereadsAll || asked.showsAbsence);
  const listing = mustSeeAll ? await compareBronze(storage, source, files, known, { rereadsAll }) : asked;
  return { listing, asked };
}

/** The first group of files, if any, whose rows would be lost by mishap rather than by choice. */
function firstLoss(
  source: Source,
  { losses, expired, expiredBefore }: VanishedFiles,
  isRedefined: boolean,
  lostDays: readonly Day[],
): Loss | undefined {
  if (losses.length > 0) return losses[0];
  const allExpired = [...expiredBefore, ...expired];
  const needsExpired = allExpired.length > 0 && (isRedefined || lostDays.length > 0);
  return needsExpired ? expiredLoss(source, allExpired, lostDays) : undefined;
}

function refuseOrphans({ name }: Source, key: string): never {
  const problem = `${key} was loaded from a table whose log or metadata is gone, and its folder may hold old rows.`;
  const remedy = `Restore those, or add --accept-loss ("acceptLoss": true) to read all of ${name} as plain files.`;
  throw new HindcastError('input', `${problem} Nothing was changed. ${remedy}`, { failure: 'no-input' });
}

async function planWith(
  storage: SourceStorage,
  source: Source,
  files: SourceListing,
  stored: SourceState,
  known: KnownFiles,
  scope: LoadScope,
): Promise<LoadPlan> {
  const { events, mayBeEmpty, acceptLoss } = scope;
  const totals = known.totals();
  const isRedefined = stored.fingerprint !== source.fingerprint;
  const intact = isRedefined ? undefined : await intactPart(storage, source, stored);
  const isDamaged = intact !== undefined;
  const lostDays = intact ? [...stored.days.keys()].filter((day) => !intact.days.has(day)) : [];
  const rereadsAll = isRedefined || isDamaged || scope.reload === true;

  const listedAtMs = Date.now();
  const arrivals = events && arrivalRange(source, events);
  const closed = rereadsAll ? undefined : closedFolders(storage, source, stored, scope);
  const { listing, asked } = await listChanges(storage, source, files, known, { arrivals, closed, rereadsAll });
  const { records, revised, retired, orphaned } = listing;
  if (orphaned[0] !== undefined && !acceptLoss) refuseOrphans(source, orphaned[0]);
  const vanished = sortVanished(storage, source, listing);
  const { moved, expired, losses } = vanished;

  const loss = firstLoss(source, vanished, isRedefined, lostDays);
  if (loss && !acceptLoss) refuseLoss(source, records, loss);
  const hasNothing = listing.folders.size + totals.expired + expired.length === 0 && !listing.pruned;
  const mayHaveNothing = totals.files === 0 ? mayBeEmpty : acceptLoss;
  if (hasNothing && !mayHaveNothing) refuseNoFiles(storage, source);

  const isWanted = ({ key }: BronzeFile): boolean =>
    asked.covers(key) || (rereadsAll && !isRedefined && records.has(key));
  const load = [...new Set([...listing.changed.filter(isWanted), ...moved.values()])];
  const removed = vanished.removed.filter((key) => rereadsAll || asked.covers(key));
  const warnings = absenceWarnings(source, listing, removed);
  if (isDamaged) warnings.push(`A data file of silver.${source.name} is gone or damaged, so bronze is read again.`);
  const plan = {
    source,
    load,
    lostDays,
    warnings,
    streamClosedBefore: arrivals ? undefined : streamClosedBefore(listedAtMs),
  };
  if (isRedefined) {
    const state = { ...emptySource(), commit: stored.commit };
    return {
      ...plan,
      state,
      known: { files: 0, rows: 0, hasStream: false, dropsRejects: false },
      drop: [],
      revised: {},
    };
  }

  const reread = load.map(({ key }) => key).filter((key) => records.has(key));
  const drop = [...reread, ...moved.keys(), ...removed, ...retired, ...losses.flatMap(({ keys }) => keys)];
  const dropsRejects = drop.some((key) => records.get(key)?.rejected);
  for (const key of expired) revised[key] = { ...present(records.get(key), key), isExpired: true };
  const facts = { files: totals.files, rows: totals.rows, hasStream: totals.streamed > 0, dropsRejects };
  return { ...plan, state: intact ?? stored, known: facts, drop, revised };
}

/** On a stack, the catalog says where a table's files are. Elsewhere the source's own paths do. */
async function catalogEntry({ bronze, tables }: SourceStorage, source: Source): Promise<CatalogEntry | undefined> {
  if (source.table === undefined) return undefined;
  if (tables) return (await import('../tables/catalog')).lookUpTable(bronze, tables, source);
  if (source.paths.length > 0) return undefined;
  const remedy = `Add --stack, or give sources.${source.name}.path a copy of it on this machine.`;
  throw new HindcastError(
    'usage',
    `${source.name} is the Glue table ${source.table}, which only a stack reads. ${remedy}`,
  );
}

export async function planLoad(
  storage: SourceStorage,
  source: Source,
  stored: SourceState,
  scope: LoadScope = {},
): Promise<LoadPlan> {
  const entry = await catalogEntry(storage, source);
  const placed = entry ? { ...source, paths: entry.paths } : source;
  const files = new SourceListing(storage.bronze, source, entry);
  const planFrom = (known: KnownFiles): Promise<LoadPlan> => planWith(storage, placed, files, stored, known, scope);
  const plan = await storage.ledger.withFiles(source.name, stored.commit, planFrom);
  return { ...plan, source };
}
