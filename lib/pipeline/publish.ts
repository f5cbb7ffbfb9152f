import type { Version } from '../definitions/model';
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
  const shards = await (await workspace.engine()).shards(plan.compile, run, plan.rows);
  await workspace.ledger.commitOnline(version.table, run, { kind: 'publishing', ...plan.publication });

  const store = await workspace.online.open();
  try {
    const publisher = new Publisher({
      store,
      group: onlineGroup(workspace, version),
      shape: version,
      maxRecordsPerSecond,
    });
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
  } finally {
    await store.close();
  }
  await workspace.ledger.commitOnline(version.table, run, { kind: 'published', ...plan.publication });
  return summary;
}
