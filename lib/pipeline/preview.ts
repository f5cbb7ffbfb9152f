import type { Version } from '../definitions/model';
import type { LoadJob } from '../engines/engine';
import { present } from '../errors';
import { applyLoad } from '../lake/commits';
import type { SilverStates } from '../planning/table-state';
import { refuseBadFiles } from './file-verdicts';
import { changeOf } from './silver-step';
import type { Site } from './workspace';

/** More than this would make a look at the lake as slow as a load. */
const MOST_PREVIEW_BYTES = 200_000_000;

/**
 * Silver as it would be after some loads, found by reading their files and writing nothing. Undefined where that would
 * be slow or cost money, and for a first load, which can make no day stale that is not so already.
 */
export async function previewSilver(
  site: Site,
  version: Version,
  loads: readonly LoadJob[],
): Promise<SilverStates | undefined> {
  const silver = await site.ledger.silverOf(version);
  if (loads.length === 0) return silver;
  const bytes = loads.flatMap(({ load }) => load).reduce((sum, file) => sum + file.bytes, 0);
  if (!site.preview || bytes > MOST_PREVIEW_BYTES || loads.some(({ state }) => state.fingerprint === undefined))
    return undefined;
  for (const [index, result] of (await site.preview(loads)).entries()) {
    const job = present(loads[index], 'a load');
    refuseBadFiles(job.source, result);
    const state = present(silver[job.source.name], job.source.name);
    applyLoad(state, { ...changeOf(job, result), number: state.commit + 1 });
  }
  return silver;
}
