import { sumOf } from '../collections';
import { storedSources } from '../definitions/model';
import type { LoadJob, LoadResult } from '../engines/engine';
import { HindcastError, present } from '../errors';
import type { LoadChange } from '../lake/commits';
import { readRange } from '../planning/reach';
import { rangeOf } from '../planning/request';
import { loaderOf } from '../sources/kinds';
import type { LoadPlan } from '../sources/load';
import type { Deployment } from '../workspace/workspace';
import type { Run } from './run';
import { readerOf } from './target';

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
export type LoadTicket = Omit<LoadJob, 'state'> &
  Partial<Omit<LoadPlan, keyof LoadJob>> & { state: { commit: number } };

export function removedFiles({ load, drop }: LoadTicket): string[] {
  const loaded = new Set(load.map(({ key }) => key));
  return drop.filter((key) => !loaded.has(key));
}

/** Whether an engine has anything to do. */
export const needsEngine = ({ source, state, load, drop, lostDays }: LoadPlan): boolean =>
  state.fingerprint !== source.fingerprint || load.length + drop.length + lostDays.length > 0;

async function planSources(deployment: Deployment, run: Run): Promise<LoadPlan[]> {
  const { request } = run;
  const version = readerOf(deployment, run);
  const plans: LoadPlan[] = [];
  for (const source of storedSources(version)) {
    const stored = await deployment.ledger.source(source.name);
    const isLoaded = stored.fingerprint === source.fingerprint;
    if (request.skipSilver && !isLoaded && !request.skipGold) {
      const why = stored.commit > 0 ? 'was loaded under another definition' : 'has never been loaded';
      throw new HindcastError('usage', `silver.${source.name} ${why}. Run without --skip-silver (skipSilver).`);
    }
    if (request.skipSilver || (request.skipBronze && isLoaded)) continue;
    const scope = {
      events: readRange(version, source.name, rangeOf(request)),
      isCatchUp: request.catchUp,
      mayBeEmpty: request.action === 'warm',
      acceptLoss: request.acceptLoss,
    };
    plans.push(await loaderOf(source).plan(deployment, source, stored, scope));
  }
  return plans;
}

/** The loads that a run needs: one for each source whose files or definition changed. Writes nothing. */
export const planLoads = async (deployment: Deployment, run: Run): Promise<LoadPlan[]> =>
  (await planSources(deployment, run)).filter(needsEngine);

/** The same, after recording the changes that need no engine, such as an expiry. The caller holds the sources' locks. */
export async function beginLoads(deployment: Deployment, run: Run): Promise<LoadPlan[]> {
  // A lake from before checkpoints gets its first here, so that no later step holds all its files.
  for (const { name } of storedSources(readerOf(deployment, run))) await deployment.ledger.checkpoint(name);
  const plans = await planSources(deployment, run);
  for (const plan of plans) {
    // Planning may have found the checkpoint damaged.
    await deployment.ledger.checkpoint(plan.source.name);
    if (needsEngine(plan) || Object.keys(plan.revised).length === 0) continue;
    const change = changeOf(plan, { files: [], days: [], storage: plan.state.storage });
    await deployment.ledger.commitLoad(plan.source.name, plan.state.commit, run.id, change);
  }
  return plans.filter(needsEngine);
}

export function changeOf(ticket: LoadTicket, result: LoadResult): LoadChange {
  const { source, load, drop, revised, lostDays = [], streamClosedBefore } = ticket;
  const reports = new Map(result.files.map((report) => [report.file, report]));
  // A file may be named __proto__.
  const files: LoadChange['files'] = Object.assign(Object.create(null), revised);
  for (const key of drop) files[key] = null;
  for (const { key, stamp, bytes, modifiedMs, createdMs, mount } of load) {
    const { rows = 0, rejected = 0 } = reports.get(key) ?? {};
    files[key] = { stamp, bytes, rows, rejected, modifiedMs, createdMs, mount };
  }

  const days: LoadChange['days'] = {};
  for (const day of lostDays) days[day] = null;
  for (const { day, stored, events, digest, data } of result.days)
    days[day] = stored > 0 ? { rows: events, digest: digest ?? '', data } : null;

  const columns = source.columns.map(({ name, type }) => ({ name, type }));
  return {
    kind: 'load',
    fingerprint: source.fingerprint,
    columns,
    files: { ...files },
    days,
    storage: result.storage,
    streamClosedBefore,
  };
}

/** Commits the loads, unless a file of any of them stops the run. */
export async function recordLoads(
  deployment: Deployment,
  run: Run,
  jobs: readonly LoadTicket[],
  results: readonly LoadResult[],
): Promise<LoadTotals> {
  for (const [index, result] of results.entries()) {
    const { source } = present(jobs[index], 'a load');
    loaderOf(source).check(source, result);
  }
  const totals = noLoad();
  for (const [index, job] of jobs.entries()) {
    const result = present(results[index], "a load's result");
    await deployment.ledger.commitLoad(job.source.name, job.state.commit, run.id, changeOf(job, result));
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
      ...(job.warnings ?? []),
      ...loaderOf(job.source).warnings(
        job.source,
        job.load.map(({ key }) => key),
        result,
      ),
    );
  }
  return totals;
}
