import type { Delivery, DeliveryPlan } from '../../../online/delivery';
import { invalidLines, type PublicationOutcome } from '../../../online/end-publication';
import type { OnlineSummary } from '../../../online/plan-publish';
import { addCounts, noCounts } from '../../../online/publisher';
import { joinUnsent, nothingUnsent } from '../../../online/unsent';
import type { Workspace } from '../../../workspace/workspace';
import { deliveryFailureOf, type Retry } from '../../failure-policy';
import { withRetry } from './retry';

export interface DeliverOptions {
  runId: string;
  recordsPerSecond?: number;
  /** Called if there is anything to send. */
  onStart?: () => void;
}

interface FoundRows {
  plan: DeliveryPlan;
  /** For each of the plan's queries. */
  shards: AsyncIterable<string[]>[];
}

async function sendAll(
  workspace: Workspace,
  delivery: Delivery,
  { plan, shards }: FoundRows,
  { runId, recordsPerSecond = workspace.online.maxRecordsPerSecond }: DeliverOptions,
): Promise<PublicationOutcome> {
  const result: PublicationOutcome = { summary: noCounts(), unsent: nothingUnsent() };
  const sender = await delivery.openSender({ context: plan.context, recordsPerSecond });
  let invalidParts = 0;
  try {
    for (const ofQuery of shards) {
      for await (const lines of ofQuery) {
        const { counts, invalid, unsent = nothingUnsent(), error } = await sender.send(lines);
        addCounts(result.summary, counts);
        result.unsent = joinUnsent(result.unsent, unsent);
        if (invalid.length > 0) {
          result.example ??= invalid[0];
          result.summary.invalidAt = await workspace.online.keepInvalid(
            runId,
            `${invalidParts}`,
            invalidLines(invalid),
          );
          invalidParts += 1;
        }
        if (error) throw error;
      }
    }
  } finally {
    await sender.close();
  }
  return result;
}

/** Finds a delivery's rows and sends them, from this process. */
export async function deliver(
  workspace: Workspace,
  delivery: Delivery,
  options: DeliverOptions,
): Promise<{ online: OnlineSummary; warnings: string[] }> {
  const findRows = async ({ skipsReuse }: Retry): Promise<FoundRows | undefined> => {
    const plan = await delivery.plan({ skipsReuse });
    if (!plan) return undefined;
    options.onStart?.();
    const engine = await workspace.engine();
    const shards: FoundRows['shards'] = [];
    for (const query of plan.queries) shards.push(await engine.shards(query, options.runId, plan.rows));
    return { plan, shards };
  };
  const found = await withRetry(findRows, (error) => deliveryFailureOf(error, delivery.reused));
  if (!found) return { online: noCounts(), warnings: [] };

  await delivery.begin(found.plan.publication);
  const result = await sendAll(workspace, delivery, found, options);
  const warnings = await delivery.end(found.plan.publication, result);
  return { online: result.summary, warnings };
}
