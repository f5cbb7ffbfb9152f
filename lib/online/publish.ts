import type { Version } from '../definitions/model';
import { explain } from '../errors';
import type { Workspace } from '../workspace/workspace';
import { checkFewRefused, endPublication, invalidLines } from './end-publication';
import { coverageOf } from './gold-coverage';
import { onlineGroup } from './online-group';
import { type OnlineSummary, planPublish } from './plan-publish';
import { addCounts, type InvalidRecord, noCounts, Publisher } from './publisher';
import { joinUnsent, nothingUnsent } from './unsent';

export interface PublishOptions {
  run: string;
  maxRecordsPerSecond?: number;
  onStart?: () => void;
  onWarning?: (text: string) => void;
}

/** Brings the online store in line with gold, from this process. The caller holds the version's lock. */
export async function publish(workspace: Workspace, version: Version, options: PublishOptions): Promise<OnlineSummary> {
  const { run, maxRecordsPerSecond = workspace.online.maxRecordsPerSecond } = options;
  const summary: OnlineSummary = noCounts();
  const plan = await planPublish(workspace, version);
  if (!plan) return summary;
  options.onStart?.();
  const coverage = await coverageOf(workspace, version, plan.publication, run);
  if (coverage) await workspace.online.confirmLanded?.(workspace, version, coverage.listedMs - 1);
  const engine = await workspace.engine();
  const shards = await engine.shards(plan.compile, run, plan.rows).catch(async (error) => {
    // What was published before may be in a file that is lost. Then only removed rows go unnoticed; verify finds those.
    const without = explain(error).isLostFile && (await planPublish(workspace, version, { readsEarlier: false }));
    return without ? engine.shards(without.compile, run, without.rows) : Promise.reject(error);
  });
  await workspace.ledger.commitOnline(version.table, run, { kind: 'publishing', ...plan.publication });

  const store = await workspace.online.open();
  try {
    const group = onlineGroup(workspace, version);
    const publisher = new Publisher({ store, group, ...plan.context, coverage, maxRecordsPerSecond });
    let example: InvalidRecord | undefined;
    let unsent = nothingUnsent();
    let part = 0;
    for await (const lines of shards) {
      const published = await publisher.publish(lines);
      const { counts, invalid, error } = published;
      addCounts(summary, counts);
      unsent = joinUnsent(unsent, published.unsent ?? nothingUnsent());
      example ??= invalid[0];
      if (invalid.length > 0)
        summary.invalidAt = await workspace.online.keepInvalid(run, `${part++}`, invalidLines(invalid));
      if (error) throw error;
    }
    const result = { summary, unsent, example };
    checkFewRefused(result);
    store.setPublication?.(group, plan.publication);
    for (const text of await endPublication(workspace, version, run, plan.publication, result))
      options.onWarning?.(text);
  } finally {
    await store.close();
  }
  return summary;
}
