import type { DeployedStack } from '../../../aws/deployed-stack';
import { openOwnStack } from '../../../aws/deployed-stack';
import { report } from '../../../aws/telemetry';
import type { EmrJob } from '../../../engines/spark/emr';
import { explain } from '../../../errors';
import { invalidLines } from '../../../online/end-publication';
import { onlineGroup } from '../../../online/online-group';
import { addCounts, noCounts, Publisher, type RowContext } from '../../../online/publisher';
import type { RecordShape } from '../../../online/records';
import { joinUnsent, nothingUnsent } from '../../../online/unsent';
import { seeder } from '../../../streaming/deployed/warm';
import type { Run } from '../../run';
import { versionOf } from '../../target';
import { shapeFile, shardFolder } from './deliver';
import { type ExecutionContext, isRedriven, type Lane } from './state';

export interface LaneEvent {
  run: Run;
  job: EmrJob;
  redrives: number;
  lane: Lane;
}

/** Time for calls under way to end, and for the cursor to be handed back. */
const MARGIN_MS = 30_000;
const REPORT_EVERY_MS = 60_000;

async function rowContext({ s3 }: DeployedStack, job: EmrJob): Promise<RowContext> {
  const { entity, columns, ...rest } = await s3.readJson<RecordShape & Omit<RowContext, 'shape'>>(shapeFile(job));
  return { ...rest, shape: { entity, columns } };
}

/** Sends one lane's shards from its cursor on, and returns the lane with its cursor moved. */
export async function ingest(execution: ExecutionContext, event: LaneEvent, remainingMs: number): Promise<Lane> {
  const { run, job, lane: given } = event;
  // These shards may be older than what another run has published meanwhile.
  if (isRedriven(execution, event)) return { ...given, next: 'fail' };
  const deployment = await openOwnStack(execution.Id);
  const deadline = AbortSignal.timeout(Math.max(0, remainingMs - MARGIN_MS));
  const lane = structuredClone(given);
  const version = versionOf(deployment, run);
  const shards = await deployment.s3.shards(shardFolder(job));

  let unreported = noCounts();
  const flush = (unsent = 0): void => {
    const { ingested, deleted, throttled, invalid } = unreported;
    const metrics = {
      RecordsIngested: ingested + deleted,
      RecordsThrottled: throttled,
      RecordsFailed: invalid + unsent,
    };
    report(deployment, run, 'ingested', metrics, { shard: lane.shard, line: lane.line, error: lane.error });
    unreported = noCounts();
  };
  const store = await deployment.online.open();
  const publisher =
    run.request.action === 'warm'
      ? await seeder(deployment, run, lane.recordsPerSecond)
      : new Publisher({
          store,
          group: onlineGroup(deployment, version),
          ...(await rowContext(deployment, job)),
          maxRecordsPerSecond: lane.recordsPerSecond,
          onCounts: (counts) => addCounts(unreported, counts),
        });
  const timer = setInterval(flush, REPORT_EVERY_MS);
  try {
    for (let shard = shards[lane.shard]; shard !== undefined; shard = shards[lane.shard]) {
      const lines = (await deployment.s3.readLines(shard)).slice(lane.line);
      const { lines: sent, counts, invalid, unsent, error } = await publisher.publish(lines, deadline);
      const [first] = invalid;
      if (first) {
        lane.invalidAt = await deployment.online.keepInvalid(
          run.id,
          `${job.name}-${lane.shard}-${lane.line}`,
          invalidLines(invalid),
        );
        lane.example ??= { id: first.id.slice(0, 80), reason: first.reason.slice(0, 400) };
      }
      addCounts(lane.counts, counts);
      if (unsent) lane.leftovers = joinUnsent(lane.leftovers ?? nothingUnsent(), unsent);
      lane.line += sent;
      if (error) Object.assign(lane, { next: 'fail', error: explain(error).message.slice(0, 1000) });
      if (sent < lines.length) {
        flush(error ? lines.length - sent : 0);
        return lane;
      }
      Object.assign(lane, { shard: lane.shard + lane.of, line: 0 });
    }
    flush();
    return { ...lane, next: 'done' };
  } finally {
    clearInterval(timer);
    await store.close();
  }
}
