// Compares bronze with what silver holds.
import { posix } from 'node:path';
import { landingFolder } from '../definitions/landing';
import type { Source } from '../definitions/model';
import type { LoadJob } from '../engines/engine';
import { HindcastError, present } from '../errors';
import { type BronzeFile, type Listing, listBronze, matcherOf } from '../lake/bronze';
import { silverTable } from '../lake/store';
import { arrivalRange } from '../planning/arrival';
import { type Day, type DayRange, formatRanges, rangesOf } from '../planning/days';
import { emptySource, type LoadedFile, type SourceState } from '../planning/table-state';
import { expiryMsOf, type KnownFiles, type Loss, refuseLoss, sortVanished } from './vanished-files';
import type { Site } from './workspace';

export interface LoadPlan extends LoadJob {
  /** New records for files that need no reading, such as those that have expired. */
  revised: Record<string, LoadedFile>;
  /** Days whose data file is lost, and which the load makes anew. */
  lostDays: Day[];
  warnings: string[];
}

export interface LoadScope {
  /** The days that matter, where not all do. */
  events?: DayRange;
  mayBeEmpty?: boolean;
  acceptLoss?: boolean;
}

/** Stands for the file of rejects among a source's days. */
const REJECTS = 'rejects';

/** Silver without the parts whose data files are lost; undefined where it has them all. */
async function intactPart(site: Site, source: Source, stored: SourceState): Promise<SourceState | undefined> {
  const parts = new Map([...stored.days].map(([day, { data }]) => [day, data]));
  parts.set(REJECTS, stored.storage.rejects);
  const lost = new Set(await site.lostData?.(silverTable(source.name), parts));
  if (lost.size === 0) return undefined;
  const days = new Map([...stored.days].filter(([day]) => !lost.has(day)));
  return { ...stored, days, storage: lost.has(REJECTS) ? {} : stored.storage };
}

/** Whether a listing that passed folders over leaves it open that files are gone. */
function showsAbsence(known: KnownFiles, listing: Listing): boolean {
  const listed = new Set(listing.files.map(({ key }) => key));
  const emptyPlaces = [...listing.emptyPaths, ...listing.unreachable].map(matcherOf);
  for (const [key, { isExpired }] of known) {
    if (isExpired || listed.has(key)) continue;
    if (listing.covers(key) || emptyPlaces.some((matches) => matches(key))) return true;
  }
  return false;
}

/** What the ledger should learn of the files that have not changed. */
function sightings(site: Site, source: Source, known: KnownFiles, files: readonly BronzeFile[]): LoadPlan['revised'] {
  const revised: LoadPlan['revised'] = {};
  for (const { key, stamp, modifiedMs, createdMs, mount } of files) {
    const file = known.get(key);
    if (file?.stamp !== stamp) continue;
    const needsTime = file.modifiedMs !== modifiedMs && expiryMsOf(site, source, key) !== undefined;
    if (needsTime || file.isExpired || file.mount !== mount)
      revised[key] = { ...file, modifiedMs, createdMs, mount, isExpired: undefined };
  }
  return revised;
}

function absenceWarnings(source: Source, listing: Listing, removed: readonly string[]): string[] {
  const warnings: string[] = [];
  const emptyPaths = source.paths.filter((path) => listing.emptyPaths.includes(path));
  if (emptyPaths.length < source.paths.length)
    for (const path of emptyPaths) warnings.push(`No file matches ${path}, one of the paths of ${source.name}.`);

  const folders = new Set(removed.map((key) => posix.dirname(key)));
  if (folders.size > 0) for (const { key } of listing.files) folders.delete(posix.dirname(key));
  const [first] = folders;
  const others = folders.size > 1 ? ` and ${folders.size - 1} more folders` : '';
  if (first !== undefined) warnings.push(`All files of ${first}${others} are gone, and their rows with them.`);
  return warnings;
}

/** Expired files exist in silver alone, so nothing that reads bronze again can bring their rows back. */
function expiredLoss(source: Source, keys: string[], lostDays: readonly Day[]): Loss {
  if (lostDays.length > 0) {
    return {
      keys,
      problem: `The data of ${formatRanges(rangesOf(lostDays))} is gone or damaged, and expired files cannot be read again`,
      remedy: "Restore the lake's data files, or the expired ones.",
    };
  }
  return {
    keys,
    problem: `The definition of ${source.name} has changed, and expired files cannot be read again under it`,
    remedy: 'Restore those files, or undo the change and make it in a source of another name.',
  };
}

function refuseNoFiles(site: Site, source: Source): never {
  const looked = source.paths.map((path) => site.bronze.locate(path)).join(' or ');
  throw new HindcastError(
    'input',
    `No file matches ${looked}. Put the files there, or correct sources.${source.name}.path.`,
  );
}

/** What must be read and dropped to bring a source's silver in line with its bronze. */
export async function planLoad(
  site: Site,
  source: Source,
  stored: SourceState,
  { events, mayBeEmpty, acceptLoss }: LoadScope = {},
): Promise<LoadPlan> {
  const known = stored.files;
  const isRedefined = stored.fingerprint !== source.fingerprint;
  const intact = isRedefined ? undefined : await intactPart(site, source, stored);
  const lostDays = intact ? [...stored.days.keys()].filter((day) => !intact.days.has(day)) : [];
  const rereadsAll = isRedefined || intact !== undefined;

  const paths = [...source.paths, site.landingRoot + landingFolder(source.name)];
  const inRange = await listBronze(site.bronze, paths, events && arrivalRange(source, events));
  // Only a whole listing tells a file that was removed from a path that has vanished.
  const mustSeeAll = inRange.pruned && known.size > 0 && (rereadsAll || showsAbsence(known, inRange));
  const listing = mustSeeAll ? await listBronze(site.bronze, paths) : inRange;
  const { moved, expired, removed, losses } = sortVanished(site, source, known, listing);

  const listed = new Set(listing.files.map(({ key }) => key));
  const expiredBefore = [...known.keys()].filter(
    (key) => known.get(key)?.isExpired && !listed.has(key) && !moved.has(key),
  );
  const allExpired = [...expiredBefore, ...expired];
  const refused = [...losses];
  if (allExpired.length > 0 && (isRedefined || lostDays.length > 0))
    refused.push(expiredLoss(source, allExpired, lostDays));
  if (refused[0] && !acceptLoss) refuseLoss(source, known, refused[0]);

  const hasNothing = listing.files.length + allExpired.length === 0 && !listing.pruned;
  if (hasNothing && !(known.size === 0 ? mayBeEmpty : acceptLoss)) refuseNoFiles(site, source);

  const isWanted = ({ key, stamp }: BronzeFile): boolean => {
    if (intact && known.has(key)) return true;
    return inRange.covers(key) && (isRedefined || known.get(key)?.stamp !== stamp);
  };
  const load = [...new Set([...listing.files.filter(isWanted), ...moved.values()])];
  const taken = removed.filter((key) => rereadsAll || inRange.covers(key));
  const warnings = absenceWarnings(source, listing, taken);
  if (isRedefined) {
    const state = { ...emptySource(), commit: stored.commit };
    return { source, state, load, drop: [], revised: {}, lostDays, warnings };
  }

  const reread = load.map(({ key }) => key).filter((key) => known.has(key));
  const drop = [...reread, ...moved.keys(), ...taken, ...losses.flatMap(({ keys }) => keys)];
  const revised = sightings(site, source, known, listing.files);
  for (const key of expired) revised[key] = { ...present(known.get(key), key), isExpired: true };
  if (intact) warnings.push(`A data file of silver.${source.name} is gone or damaged, so bronze is read again.`);
  return { source, state: intact ?? stored, load, drop, revised, lostDays, warnings };
}
