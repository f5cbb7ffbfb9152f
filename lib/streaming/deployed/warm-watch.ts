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
  const name = shortened(`warm-${version.table}-${version.fingerprint}-${Math.floor(Date.now() / FIRST_RETRY_MS)}`, 80);
  if (asked.get(version.table) === name) return;
  const request: BackfillRequest = { action: 'warm', featureGroup: version.group, featureVersion: version.name };
  await new SFNClient(deployment.aws)
    .send(
      new StartExecutionCommand({
        stateMachineArn: deployment.stream.stateMachineArn,
        name,
        input: JSON.stringify(request),
      }),
    )
    .catch((error: Error) => (error.name === 'ExecutionAlreadyExists' ? undefined : Promise.reject(error)));
  asked.set(version.table, name);
}

async function needsRetry(
  { ledger: { store } }: StreamingStack,
  { atMs, run, failures = 0 }: StreamStart,
): Promise<boolean> {
  if (Date.now() < atMs + Math.min(LONGEST_RETRY_MS, FIRST_RETRY_MS * 2 ** failures)) return false;
  const record = await store.run(run);
  return !record || (await runStatus(store, record)).state !== 'running';
}

export async function watchWarmStarts(): Promise<void> {
  const { deployment, versions } = await streamInstance();
  for (const { version } of versions) {
    const seam = await deployment.states.streamStart(version);
    if (!seam || seam.isWarm) continue;
    const subject = { runId: seam.run, version };
    const StreamWarmingMinutes = Math.max(0, Date.now() - (seam.sinceMs ?? seam.atMs)) / MINUTE_MS;
    report(deployment, subject, 'warming', { StreamWarmingMinutes }, { failures: seam.failures });
    // The run may have ended well since the seam was read.
    if ((await needsRetry(deployment, seam)) && !(await deployment.states.streamStart(version))?.isWarm)
      await askToWarm(deployment, version);
  }
}
