// What the stream's Lambdas have in common: what an instance keeps between invocations, and how it reports.

import { openOwnStack } from '../../aws/deployed-stack';
import { report } from '../../aws/telemetry';
import { messageOf } from '../../errors';
import { type BatchResult, VersionProcessor } from './processor';
import { type StreamingStack, withStream } from './streaming-stack';

export interface BatchResponse {
  batchItemFailures: { itemIdentifier: string }[];
}

/** Tells Lambda which records or messages to deliver again. */
export const batchResponse = (failed: readonly string[]): BatchResponse => ({
  batchItemFailures: failed.map((itemIdentifier) => ({ itemIdentifier })),
});

interface StreamInstance {
  deployment: StreamingStack;
  processors: VersionProcessor[];
}

let instance: StreamInstance | undefined;

export async function streamInstance(): Promise<StreamInstance> {
  if (instance) return instance;
  const stack = withStream(await openOwnStack('stream'));
  // One client serves all invocations, so that its connections stay open.
  const store = await stack.online.open();
  const deployment = { ...stack, online: { ...stack.online, open: async () => store } };
  const versions = deployment.project.versions.filter(({ streaming }) => streaming);
  instance = { deployment, processors: versions.map((version) => new VersionProcessor(deployment, version)) };
  return instance;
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
