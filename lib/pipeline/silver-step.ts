import { sumOf } from '../collections';
import { landingFolder } from '../definitions/landing';
import { type Source, storedSources } from '../definitions/model';
import type { LoadJob, LoadResult } from '../engines/engine';
import { HindcastError, present } from '../errors';
import { listBronze } from '../lake/bronze';
import type { LoadChange } from '../lake/commits';
import { arrivalRange } from '../planning/arrival';
import type { DayRange } from '../planning/days';
import { readRange } from '../planning/reach';
import { rangeOf } from '../planning/request';
import { emptySource, type SourceState } from '../planning/table-state';
import { fileWarnings, refuseBadFiles } from './file-verdicts';
import type { Run } from './run';
import { readerOf } from './target';
import type { Site } from './workspace';

export interface LoadTotals {
  filesLoaded: number;
  filesRemoved: number;
  bytesIn: number;
  rowsIn: number;
  duplicates: number;
  /** Left out by a source's `where`. */
  filtered: number;
  rejects: number;
  warnings: string[];
}

export const noLoad = (): LoadTotals => ({
  filesLoaded: 0,
  filesRemoved: 0,
  bytesIn: 0,
  rowsIn: 0,
  duplicates: 0,
  filtered: 0,
  rejects: 0,
  warnings: [],
});

/** All that recording a load takes but its result. */
export type LoadTicket = Omit<LoadJob, 'state'> & { state: { commit: number } };

export function removedFiles({ load, drop }: LoadTicket): string[] {
  const loaded = new Set(load.map(({ key }) => key));
  return drop.filter((key) => !loaded.has(key));
}

/** Compares bronze with what silver holds. `events` is the days that matter, where not all do. */
export async function planLoad(
  site: Site,
  source: Source,
  stored: SourceState,
  events?: DayRange,
  mayBeEmpty = false,
): Promise<LoadJob> {
  const state = stored.fingerprint === source.fingerprint ? stored : { ...emptySource(), commit: stored.commit };
  const listing = await listBronze(
    site.bronze,
    [...source.paths, site.landingRoot + landingFolder(source.name)],
    events && arrivalRange(source, events),
  );
  // Also where silver has files: an unmounted disk must not read as the removal of them all.
  if (listing.files.length === 0 && !listing.pruned && !(mayBeEmpty && state.files.size === 0)) {
    const looked = source.paths.map((path) => site.bronze.locate(path)).join(' or ');
    throw new HindcastError(
      'input',
      `No file matches ${looked}. Put the files there, or correct sources.${source.name}.path.`,
    );
  }
  const stamps = new Map(listing.files.map(({ key, stamp }) => [key, stamp]));
  return {
    source,
    state,
    load: listing.files.filter(({ key, stamp }) => state.files.get(key)?.stamp !== stamp),
    drop: [...state.files]
      .filter(([key, { stamp }]) => stamps.get(key) !== stamp && listing.covers(key))
      .map(([key]) => key),
  };
}

/** The loads that a run needs: one for each source whose files or definition changed. */
export async function planLoads(site: Site, run: Run): Promise<LoadJob[]> {
  const { request } = run;
  const version = readerOf(site, run);
  const jobs: LoadJob[] = [];
  for (const source of storedSources(version)) {
    const stored = await site.ledger.source(source.name);
    const isLoaded = stored.fingerprint === source.fingerprint;
    if (request.skipSilver && !isLoaded && !request.skipGold) {
      const why = stored.commit > 0 ? 'was loaded under another definition' : 'has never been loaded';
      throw new HindcastError('usage', `silver.${source.name} ${why}. Run without --skip-silver (skipSilver).`);
    }
    if (request.skipSilver || (request.skipBronze && isLoaded)) continue;
    const job = await planLoad(
      site,
      source,
      stored,
      readRange(version, source.name, rangeOf(request)),
      request.action === 'warm',
    );
    if (!isLoaded || job.load.length + job.drop.length > 0) jobs.push(job);
  }
  return jobs;
}

export function changeOf({ source, load, drop }: LoadTicket, result: LoadResult): LoadChange {
  const reports = new Map(result.files.map((report) => [report.file, report]));
  return {
    kind: 'load',
    fingerprint: source.fingerprint,
    columns: source.columns.map(({ name, type }) => ({ name, type })),
    files: Object.fromEntries([
      ...drop.map((key) => [key, null]),
      ...load.map(({ key, stamp, bytes }) => {
        const { rows = 0, rejected = 0 } = reports.get(key) ?? {};
        return [key, { stamp, bytes, rows, rejected }];
      }),
    ]),
    days: Object.fromEntries(
      result.days.map(({ day, stored, events, digest, data }) => [
        day,
        stored > 0 ? { rows: events, digest: digest ?? '', data } : null,
      ]),
    ),
    storage: result.storage,
  };
}

/** Commits the loads, unless a file of any of them stops the run. */
export async function recordLoads(
  site: Site,
  run: Run,
  jobs: readonly LoadTicket[],
  results: readonly LoadResult[],
): Promise<LoadTotals> {
  for (const [index, result] of results.entries()) refuseBadFiles(present(jobs[index], 'a load').source, result);
  const totals = noLoad();
  for (const [index, job] of jobs.entries()) {
    const result = present(results[index], "a load's result");
    await site.ledger.commitLoad(job.source.name, job.state.commit, run.id, changeOf(job, result));
    totals.filesLoaded += job.load.length;
    totals.filesRemoved += removedFiles(job).length;
    totals.bytesIn += sumOf(job.load, ({ bytes }) => bytes);
    totals.rowsIn += sumOf(result.files, ({ rows }) => rows);
    totals.rejects += sumOf(result.files, ({ rejected }) => rejected);
    totals.duplicates += Math.max(
      0,
      sumOf(result.days, ({ newDuplicates }) => newDuplicates),
    );
    totals.filtered += Math.max(
      0,
      sumOf(result.days, ({ newFiltered }) => newFiltered),
    );
    totals.warnings.push(
      ...fileWarnings(
        job.source,
        job.load.map(({ key }) => key),
        result,
      ),
    );
  }
  return totals;
}
