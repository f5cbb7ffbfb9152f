// Asks for a version's warm start, and asks again where one has failed.
import { SFNClient, StartExecutionCommand } from '@aws-sdk/client-sfn';
import { report } from '../../aws/telemetry';
import { shortened } from '../../definitions/fingerprint';
import type { Version } from '../../definitions/model';
import { runStatus } from '../../lake/run-status';
import type { BackfillRequest } from '../../planning/request';
import { streamInstance } from './instance';
import type { StreamStart } from './state-table';
import type { StreamingStack } from './streaming-stack';

const MINUTE_MS = 60_000;
/** Each try costs Spark jobs, so the time between two doubles from the first of these to the second. */
const FIRST_RETRY_MS = 10 * MINUTE_MS;
const LONGEST_RETRY_MS = 360 * MINUTE_MS;

/** By version, the execution that this instance last asked for. */
const asked = new Map<string, string>();

/** Every shard asks, and the execution's name lets one start in ten minutes. */
export async function askToWarm(deployment: StreamingStack, version: Version): Promise<void> {
  const period = Math.floor(Date.now() / FIRST_RETRY_MS);
  const name = shortened(`warm-${version.table}-${version.fingerprint}-${period}`, 80);
  if (asked.get(version.table) === name) return;
  const request: BackfillRequest = { action: 'warm', featureGroup: version.group, featureVersion: version.name };
  const { stateMachineArn } = deployment.stream;
  const command = new StartExecutionCommand({ stateMachineArn, name, input: JSON.stringify(request) });
  try {
    await new SFNClient(deployment.aws).send(command);
  } catch (error) {
    if ((error as Error).name !== 'ExecutionAlreadyExists') throw error;
  }
  asked.set(version.table, name);
}

async function needsRetry(deployment: StreamingStack, { atMs, run, failures = 0 }: StreamStart): Promise<boolean> {
  const waitMs = Math.min(LONGEST_RETRY_MS, FIRST_RETRY_MS * 2 ** failures);
  if (Date.now() < atMs + waitMs) return false;
  const { store } = deployment.ledger;
  const record = await store.run(run);
  if (!record) return true;
  const { state } = await runStatus(store, record);
  return state !== 'running';
}

export async function watchWarmStarts(): Promise<void> {
  const { deployment, processors } = await streamInstance();
  for (const { version } of processors) {
    const start = await deployment.states.streamStart(version);
    if (!start || start.isWarm) continue;
    const subject = { runId: start.run, version };
    const StreamWarmingMinutes = Math.max(0, Date.now() - (start.sinceMs ?? start.atMs)) / MINUTE_MS;
    report(deployment, subject, 'warming', { StreamWarmingMinutes }, { failures: start.failures });
    if (!(await needsRetry(deployment, start))) continue;
    // The run may have ended well since the stream start was read.
    const latest = await deployment.states.streamStart(version);
    if (!latest?.isWarm) await askToWarm(deployment, version);
  }
}
