import type { Version } from '../definitions/model';
import { present } from '../errors';
import type { Deployment } from '../workspace/workspace';
import type { Delivery, DeliveryPlan, Sender, SenderOptions } from './delivery';
import { checkFewRefused, endPublication, type PublicationOutcome } from './end-publication';
import { coverageOf } from './gold-coverage';
import { onlineGroup } from './online-group';
import { planPublish } from './plan-publish';
import { Publisher } from './publisher';

/** Brings the online store in line with gold. Whoever runs it holds the version's lock. */
export class OnlineDelivery implements Delivery {
  readonly reused: Delivery['reused'];

  constructor(
    private readonly deployment: Deployment,
    private readonly version: Version,
    private readonly runId: string,
  ) {
    this.reused = `gold.${version.table}`;
  }

  async isPending(): Promise<boolean> {
    return (await planPublish(this.deployment, this.version)) !== undefined;
  }

  /** Without the rows that were published before, only removed rows go unnoticed. `verify` finds those. */
  async plan({ skipsReuse }: { skipsReuse?: boolean }): Promise<DeliveryPlan | undefined> {
    const { deployment, version, runId } = this;
    const plan = await planPublish(deployment, version, { readsEarlier: !skipsReuse });
    if (!plan) return undefined;
    const { compile, rows, publication, context } = plan;
    const coverage = await coverageOf(deployment, version, publication, runId);
    if (coverage) await deployment.online.confirmLanded?.(version, coverage.listedMs - 1);
    return { queries: [compile], rows, publication, context: { ...context, coverage } };
  }

  async begin(publication: DeliveryPlan['publication']): Promise<void> {
    const change = { kind: 'publishing', ...present(publication, 'the publication') } as const;
    await this.deployment.ledger.commitOnline(this.version.table, this.runId, change);
  }

  async openSender({ context, recordsPerSecond, onCounts }: SenderOptions): Promise<Sender> {
    const store = await this.deployment.online.open();
    const publisher = new Publisher({
      store,
      group: onlineGroup(this.deployment, this.version),
      ...present(context, "the rows' context"),
      maxRecordsPerSecond: recordsPerSecond,
      onCounts,
    });
    return { send: (lines, signal) => publisher.publish(lines, signal), close: () => store.close() };
  }

  async end(given: DeliveryPlan['publication'], result: PublicationOutcome): Promise<string[]> {
    const { deployment, version, runId } = this;
    const publication = present(given, 'the publication');
    checkFewRefused(result);
    const store = await deployment.online.open();
    try {
      store.setPublication?.(onlineGroup(deployment, version), publication);
    } finally {
      await store.close();
    }
    return endPublication(deployment, version, runId, publication, result);
  }
}
