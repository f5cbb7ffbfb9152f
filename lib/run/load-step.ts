import { sumOf } from '../collections';
import { storedSources } from '../definitions/model';
import type { LoadJob, LoadResult } from '../engines/engine';
import { HindcastError, present } from '../errors';
import type { LoadChange } from '../lake/commits';
import { neededRange } from '../planning/dimensions';
import { loaderOf } from '../sources/kinds';
import type { LoadPlan } from '../sources/load';
import { netChanges } from '../sql/dimension-states';
import type { Deployment } from '../workspace/workspace';
import type { Job } from './job';
import { type LoadTotals, noLoad } from './summary';

/** What a load needs of a job. */
export type LoadingJob = Pick<Job, 'reader' | 'load' | 'allowsNoFiles' | 'silverTables'> & {
  run: Pick<Job['run'], 'id'>;
};

/** All that recording a load takes but its result. */
export type PlannedLoad = Omit<LoadJob, 'state'> &
  Partial<Omit<LoadPlan, keyof LoadJob>> & { state: { commit: number } };

export function removedFiles({ load, drop }: PlannedLoad): string[] {
  const loaded = new Set(load.map(({ key }) => key));
  return drop.filter((key) => !loaded.has(key));
}

/** Whether an engine has anything to do. */
export const needsEngine = ({ source, state, load, drop, lostDays }: LoadPlan): boolean =>
  state.fingerprint !== source.fingerprint || load.length + drop.length + lostDays.length > 0;

async function planSources(deployment: Deployment, { reader, load, allowsNoFiles }: LoadingJob): Promise<LoadPlan[]> {
  const plans: LoadPlan[] = [];
  for (const source of storedSources(reader)) {
    const stored = await deployment.ledger.source(source.name);
    const isLoaded = stored.fingerprint === source.fingerprint;
    if (load.sources === 'none' && !isLoaded && load.isNeeded) {
      const why = stored.commit > 0 ? 'was loaded under another definition' : 'has never been loaded';
      throw new HindcastError('usage', `silver.${source.name} ${why}. Run without --skip-silver (skipSilver).`);
    }
    if (load.sources === 'none' || (load.sources === 'unloaded' && isLoaded)) continue;
    const scope = {
      events: neededRange(reader, source.name, load.range),
      isCatchUp: load.isCatchUp,
      mayBeEmpty: allowsNoFiles,
      acceptLoss: load.acceptLoss,
      reload: load.reload,
    };
    const plan = await loaderOf(source).plan(deployment, source, stored, scope);
    plans.push({ ...plan, sizeRows: load.sizeRows });
  }
  return plans;
}

/** The loads that a job needs: one for each source whose files or definition changed. Writes nothing. */
export async function planLoads(deployment: Deployment, job: LoadingJob): Promise<LoadPlan[]> {
  const plans = await planSources(deployment, job);
  return plans.filter(needsEngine);
}

/** The same, after recording the changes that need no engine, such as an expiry. The caller holds silver's locks. */
export async function beginLoads(deployment: Deployment, job: LoadingJob): Promise<LoadPlan[]> {
  const { ledger } = deployment;
  // A lake from before checkpoints gets its first here, so that no later step holds all its files.
  for (const { name } of storedSources(job.reader)) await ledger.checkpoint(name);
  const plans = await planSources(deployment, job);
  for (const plan of plans) {
    // Planning may have found the checkpoint damaged.
    await ledger.checkpoint(plan.source.name);
    if (needsEngine(plan) || Object.keys(plan.revised).length === 0) continue;
    const change = changeOf(plan, { files: [], days: [], storage: plan.state.storage });
    await ledger.commitLoad(plan.source.name, plan.state.commit, job.run.id, change);
  }
  return plans.filter(needsEngine);
}

export function changeOf(planned: PlannedLoad, result: LoadResult): LoadChange {
  const { source, load, drop, revised, lostDays = [], streamClosedBefore } = planned;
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
  for (const { day, stored, events, digest, data } of result.days) {
    days[day] = stored > 0 ? { rows: events, digest: digest ?? '', data } : null;
  }

  const columns = source.columns.map(({ name, type }) => ({ name, type }));
  return {
    kind: 'load',
    fingerprint: source.fingerprint,
    columns,
    files: { ...files },
    days,
    storage: result.storage,
    streamClosedBefore,
    stateChanges: result.stateChanges && netChanges(result.stateChanges),
  };
}

function addToTotals(totals: LoadTotals, planned: PlannedLoad, result: LoadResult): void {
  const { source, load, warnings = [] } = planned;
  const duplicates = sumOf(result.days, ({ newDuplicates }) => newDuplicates);
  const filtered = sumOf(result.days, ({ newFiltered }) => newFiltered);
  const keys = load.map(({ key }) => key);
  totals.filesLoaded += load.length;
  totals.filesRemoved += removedFiles(planned).length;
  totals.bytesIn += sumOf(load, ({ bytes }) => bytes);
  totals.rowsIn += sumOf(result.files, ({ rows }) => rows);
  totals.rejects += sumOf(result.files, ({ rejected }) => rejected);
  // A load that takes files out can leave fewer than there were.
  totals.duplicates += Math.max(0, duplicates);
  totals.filtered += Math.max(0, filtered);
  totals.warnings.push(...warnings, ...loaderOf(source).warnings(source, keys, result));
}

/** Commits the loads, unless a file of any of them stops the run. */
export async function recordLoads(
  { ledger }: Deployment,
  runId: string,
  loads: readonly PlannedLoad[],
  results: readonly LoadResult[],
): Promise<LoadTotals> {
  // An engine stops at a refused file, and has no results for the sources after it.
  const done = loads.map((planned, index) => {
    const result = present(results[index], "a load's result");
    loaderOf(planned.source).check(planned.source, result);
    return { planned, result };
  });
  const totals = noLoad();
  for (const { planned, result } of done) {
    await ledger.commitLoad(planned.source.name, planned.state.commit, runId, changeOf(planned, result));
    addToTotals(totals, planned, result);
  }
  return totals;
}
