import { type Reader, storedSources } from '../definitions/model';
import { HindcastError, present } from '../errors';
import { applyLoad, causeOf } from '../lake/commits';
import type { SilverStates } from '../planning/table-state';
import { loaderOf } from '../sources/kinds';
import type { LoadPlan } from '../sources/load';
import type { Deployment } from '../workspace/workspace';
import { changeOf, needsEngine, removedFiles } from './load-step';

/** More than this would make a look at the lake as slow as a load. */
const MOST_PREVIEW_BYTES = 200_000_000;

/**
 * Silver as it would be after some loads, found by reading their files and writing nothing. Undefined where that would
 * be slow or cost money, and for a first load, which can make no day stale that is not so already.
 */
export async function previewSilver(
  deployment: Deployment,
  version: Reader,
  loads: readonly LoadPlan[],
): Promise<SilverStates | undefined> {
  const silver = await deployment.ledger.silverOf(version);
  if (loads.length === 0) return silver;
  const bytes = loads.flatMap(({ load }) => load).reduce((sum, file) => sum + file.bytes, 0);
  const hasFirstLoad = loads.some(({ state }) => state.fingerprint === undefined);
  if (!deployment.preview || bytes > MOST_PREVIEW_BYTES || hasFirstLoad) return undefined;
  for (const [index, result] of (await deployment.preview(loads)).entries()) {
    const job = present(loads[index], 'a load');
    loaderOf(job.source).check(job.source, result);
    const state = present(silver[job.source.name], job.source.name);
    const change = changeOf(job, result);
    const keys = Object.keys(change.files);
    const before = await deployment.ledger.withFiles(job.source.name, state.commit, (known) => known.lookUp(keys));
    applyLoad(state, { ...change, number: state.commit + 1 }, causeOf(change, before));
  }
  return silver;
}

/** Silver as the next backfill would find it, as far as that can be told cheaply. Adds what it learns to `notes`. */
export async function comingSilver(deployment: Deployment, version: Reader, notes: string[]): Promise<SilverStates> {
  const silver = await deployment.ledger.silverOf(version);
  try {
    const loads: LoadPlan[] = [];
    for (const source of storedSources(version)) {
      const stored = silver[source.name];
      const days = [...(stored?.days.keys() ?? [])].sort();
      const known = { start: days[0] ?? '0001-01-01', end: days.at(-1) ?? '9999-12-31' };
      if (stored?.fingerprint !== source.fingerprint) continue;
      const job = await loaderOf(source).plan(deployment, source, stored, { events: known });
      if (needsEngine(job)) loads.push(job);
    }
    const previewed = await previewSilver(deployment, version, loads);
    for (const job of loads) {
      const effect = previewed
        ? 'The states above allow for them.'
        : 'They may make more days stale; backfill --skip-gold loads them.';
      const counts = `${job.load.length} new or changed, ${removedFiles(job).length} removed`;
      notes.push(`Files of ${job.source.name} not loaded yet: ${counts}. ${effect}`, ...job.warnings);
    }
    return previewed ?? silver;
  } catch (error) {
    if (!(error instanceof HindcastError)) throw error;
    notes.push(`The next load will fail: ${error.message}`);
    return silver;
  }
}
