import type { Version } from '../definitions/model';
import { isLostFile } from '../errors';
import { addCounts, type InvalidRecord, noCounts, Publisher } from '../online/publisher';
import { invalidLines, invalidRecords, type OnlineSummary, onlineGroup, planPublish } from './online-step';
import type { Workspace } from './workspace';

export interface PublishOptions {
  run: string;
  maxRecordsPerSecond?: number;
  onStart?: () => void;
}

/** Brings the online store in line with gold, from this process. The caller holds the version's lock. */
export async function publish(workspace: Workspace, version: Version, options: PublishOptions): Promise<OnlineSummary> {
  const { run, maxRecordsPerSecond = workspace.online.maxRecordsPerSecond } = options;
  const summary: OnlineSummary = noCounts();
  const plan = await planPublish(workspace, version);
  if (!plan) return summary;
  options.onStart?.();
  const engine = await workspace.engine();
  const shards = await engine.shards(plan.compile, run, plan.rows).catch(async (error) => {
    // What was published before may be in a file that is lost. Then only removed rows go unnoticed; verify finds those.
    const without = isLostFile(error) && (await planPublish(workspace, version, { readsEarlier: false }));
    return without ? engine.shards(without.compile, run, without.rows) : Promise.reject(error);
  });
  await workspace.ledger.commitOnline(version.table, run, { kind: 'publishing', ...plan.publication });

  const store = await workspace.online.open();
  try {
    const group = onlineGroup(workspace, version);
    const publisher = new Publisher({ store, group, shape: plan.shape, maxRecordsPerSecond });
    let [example, part]: [InvalidRecord | undefined, number] = [undefined, 0];
    for await (const lines of shards) {
      const { counts, invalid, error } = await publisher.publish(lines);
      addCounts(summary, counts);
      example ??= invalid[0];
      if (invalid.length > 0)
        summary.invalidAt = await workspace.online.keepInvalid(run, `${part++}`, invalidLines(invalid));
      if (error) throw error;
    }
    if (example) throw invalidRecords(summary, example);
    store.setPublication?.(group, plan.publication);
  } finally {
    await store.close();
  }
  await workspace.ledger.commitOnline(version.table, run, { kind: 'published', ...plan.publication });
  return summary;
}
