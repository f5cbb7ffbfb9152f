// One invocation of a sender: it takes its shards from its cursor on, and hands the cursor back before its timeout.
import { type DeployedStack, openOwnStack } from '../../../aws/deployed-stack';
import { report } from '../../../aws/telemetry';
import type { EmrJob } from '../../../engines/spark/emr';
import { explain, present } from '../../../errors';
import { invalidLines } from '../../../online/end-publication';
import { addCounts, noCounts, type PublishResult } from '../../../online/publisher';
import { joinUnsent, nothingUnsent } from '../../../online/unsent';
import { type JobTypeOf, openJob } from '../../job';
import type { Run } from '../../run';
import { readRowContext, shardFolder } from './job-files';
import { isRedriven, type SenderState } from './state';
import { logSubjectOf, type StepEvent } from './step';

/** The state of one iteration of the Map. */
export interface SenderItem {
  run: Run;
  job: EmrJob;
  redrives: number;
  lane: SenderState;
}

/** Time for calls under way to end, and for the cursor to be handed back. */
const MARGIN_MS = 30_000;
const REPORT_EVERY_MS = 60_000;

/** Moves the cursor past what was sent, and keeps what the store refused. */
async function advance(stack: DeployedStack, item: SenderItem, state: SenderState, sent: PublishResult): Promise<void> {
  const { lines, counts, invalid, unsent, error } = sent;
  const [first] = invalid;
  if (first) {
    const part = `${item.job.name}-${state.shard}-${state.line}`;
    state.invalidAt = await stack.online.keepInvalid(item.run.id, part, invalidLines(invalid));
    state.example ??= { id: first.id.slice(0, 80), reason: first.reason.slice(0, 400) };
  }
  addCounts(state.counts, counts);
  if (unsent) state.leftovers = joinUnsent(state.leftovers ?? nothingUnsent(), unsent);
  state.line += lines;
  if (error) {
    const { message, failure } = explain(error);
    state.next = 'fail';
    state.error = message.slice(0, 1000);
    state.cause = failure;
  }
}

export async function send(typeOf: JobTypeOf, event: StepEvent<SenderItem>, remainingMs: number): Promise<SenderState> {
  const { execution, state: item } = event;
  // These shards may be older than what another run has published meanwhile.
  if (isRedriven(execution, item)) return { ...item.lane, next: 'fail' };
  const deadline = AbortSignal.timeout(Math.max(0, remainingMs - MARGIN_MS));
  const stack = await openOwnStack(execution.Id);
  const job = await openJob(typeOf(item.run.request), stack, item.run);
  const state = structuredClone(item.lane);
  const shards = await stack.s3.shards(shardFolder(item.job));

  let unreported = noCounts();
  const reportCounts = (unsent = 0): void => {
    const { ingested, deleted, throttled, invalid } = unreported;
    const metrics = {
      RecordsIngested: ingested + deleted,
      RecordsThrottled: throttled,
      RecordsFailed: invalid + unsent,
    };
    report(stack, logSubjectOf(job), 'ingested', metrics, { shard: state.shard, line: state.line, error: state.error });
    unreported = noCounts();
  };
  const sender = await present(job.delivery, 'the delivery').openSender({
    context: await readRowContext(stack.s3, item.job),
    recordsPerSecond: state.recordsPerSecond,
    onCounts: (counts) => addCounts(unreported, counts),
  });
  const timer = setInterval(reportCounts, REPORT_EVERY_MS);
  try {
    while (state.shard < shards.length) {
      const all = await stack.s3.readLines(present(shards[state.shard], 'a shard'));
      const lines = all.slice(state.line);
      const sent = await sender.send(lines, deadline);
      await advance(stack, item, state, sent);
      const left = lines.length - sent.lines;
      if (left > 0) {
        reportCounts(sent.error ? left : 0);
        return state;
      }
      state.shard += state.of;
      state.line = 0;
    }
    reportCounts();
    return { ...state, next: 'done' };
  } finally {
    clearInterval(timer);
    await sender.close();
  }
}
