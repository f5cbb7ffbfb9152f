// What the stream's Lambdas have in common: what an instance keeps between invocations, and how it reports.

import { openOwnStack } from '../../aws/deployed-stack';
import { report } from '../../aws/telemetry';
import { messageOf } from '../../errors';
import { type BatchResult, VersionProcessor } from './processor';
import { type StreamingStack, withStream } from './streaming-stack';

export interface BatchResponse {
  batchItemFailures: { itemIdentifier: string }[];
}

interface Instance {
  deployment: StreamingStack;
  versions: VersionProcessor[];
}

let kept: Instance | undefined;

export async function streamInstance(): Promise<Instance> {
  if (kept) return kept;
  const own = withStream(await openOwnStack('stream'));
  const store = await own.online.open();
  const deployment = { ...own, online: { ...own.online, open: async () => store } };
  const streaming = deployment.project.versions.filter(({ streaming }) => streaming);
  kept = { deployment, versions: streaming.map((version) => new VersionProcessor(deployment, version)) };
  return kept;
}

export function reportOn(
  deployment: StreamingStack,
  { version }: VersionProcessor,
  { failed, duplicates, published }: BatchResult,
  metrics: Parameters<typeof report>[3],
): void {
  const [error] = failed.values();
  report(
    deployment,
    { version },
    'streamed',
    { StreamDuplicates: duplicates, StreamRowsPublished: published, ...metrics },
    { error: error && messageOf(error) },
  );
}
