// A job's delivery: a Spark job writes its rows in shards, and Lambdas send those.
import type { DeployedStack } from '../../../aws/deployed-stack';
import { newPlan, unitResult } from '../../../engines/spark/plan';
import { shardStep } from '../../../engines/spark/table-rows';
import { HindcastError, present } from '../../../errors';
import type { PublicationOutcome } from '../../../online/end-publication';
import { addCounts, noCounts } from '../../../online/publisher';
import { joinUnsent, nothingUnsent } from '../../../online/unsent';
import { sizeJob } from '../../../planning/sizing';
import { deliveryFailureOf } from '../../failure-policy';
import type { Job } from '../../job';
import { shardFolder, writeRowContext } from './job-files';
import { causeMessage, type ExecutionState, type SenderState } from './state';
import { done, holderOf, jobOutcome, recordOrRetry, waitForRun } from './step';

/** One Lambda comfortably sends this many records a second. */
const SENDER_RECORDS_PER_SECOND = 1000;
const MOST_SENDERS = 10;

/** Prepares the Spark job that writes the rows to send, if there are any. */
export async function planDelivery(stack: DeployedStack, job: Job, state: ExecutionState): Promise<ExecutionState> {
  const { run, round, moreMemory, skipsReuse } = state;
  if (!job.delivery) return done(state);
  if (await holderOf(stack, [job.table])) return waitForRun(state);
  const plan = await job.delivery.plan({ skipsReuse });
  if (!plan) return done(state);

  const { queries, rows, context, publication } = plan;
  const size = sizeJob(rows, Number(stack.settings.maxVcpus), { moreMemory });
  const sparkJob = await stack.emr.prepare(run.id, size, (folder) => {
    const steps = queries.map((query, index) => shardStep(stack.catalog, query, `${folder}/rows/${index}`));
    return newPlan(stack.catalog, run.id, rows, [steps]);
  });
  if (context) await writeRowContext(stack.s3, sparkJob, context);
  return { ...state, next: 'work', round: round + 1, job: sparkJob, publication };
}

function sendersFor(shards: number, recordsPerSecond: number): SenderState[] {
  const count = Math.min(shards, MOST_SENDERS, Math.ceil(recordsPerSecond / SENDER_RECORDS_PER_SECOND));
  return Array.from({ length: count }, (_, shard) => ({
    next: 'work',
    of: count,
    shard,
    line: 0,
    recordsPerSecond: recordsPerSecond / count,
    counts: noCounts(),
  }));
}

/** Deals the Spark job's shards out to senders, which share the budget. */
export async function planSenders(
  stack: DeployedStack,
  job: Job,
  { caught, ...state }: ExecutionState,
): Promise<ExecutionState> {
  const delivery = present(job.delivery, 'the delivery');
  const sparkJob = present(state.job, 'the Spark job');
  const outcome = await jobOutcome(stack, sparkJob, caught);
  const record = async (): Promise<ExecutionState> => {
    unitResult(outcome, 0);
    await delivery.begin(state.publication);
    const shards = await stack.s3.shards(shardFolder(sparkJob));
    const budget = present(job.maxRecordsPerSecond, "the stack's budget of records");
    return { ...state, next: 'work', lanes: sendersFor(shards.length, budget) };
  };
  return recordOrRetry(state, record, (error) => deliveryFailureOf(error, delivery.reused));
}

function resultOf(senders: readonly SenderState[]): PublicationOutcome {
  const { example, invalidAt } = senders.find((sender) => sender.example) ?? {};
  const result: PublicationOutcome = { summary: { ...noCounts(), invalidAt }, unsent: nothingUnsent(), example };
  for (const { counts, leftovers: unsent = nothingUnsent() } of senders) {
    addCounts(result.summary, counts);
    result.unsent = joinUnsent(result.unsent, unsent);
  }
  return result;
}

/** Sums up the senders. The delivery counts only if every record arrived or was set aside. */
export async function recordDelivery(_: DeployedStack, job: Job, state: ExecutionState): Promise<ExecutionState> {
  const { lanes: senders = [], publication, summary } = state;
  const stopped = senders.find(({ next }) => next !== 'done');
  if (stopped) {
    const reason = stopped.error ?? causeMessage(stopped.caught ?? {});
    const message = `Not all records were sent to the online store. ${reason}`;
    throw new HindcastError('engine', message, { failure: stopped.cause, quotes: reason });
  }
  const result = resultOf(senders);
  const warnings = await present(job.delivery, 'the delivery').end(publication, result);
  return done({
    ...state,
    summary: { ...summary, online: result.summary, warnings: [...summary.warnings, ...warnings] },
  });
}
