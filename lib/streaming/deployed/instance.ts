// What the stream's Lambdas have in common: what an instance keeps between invocations, and how it reports.

import { report } from '../../aws/telemetry';
import { messageOf } from '../../errors';
import { siteOf } from '../../run/drivers/step-functions/step';
import { LiveVersion, type Outcomes, type StreamSite, withStream } from './live';

export interface BatchResponse {
  batchItemFailures: { itemIdentifier: string }[];
}

interface Instance {
  site: StreamSite;
  versions: LiveVersion[];
}

let kept: Instance | undefined;

export async function streamInstance(): Promise<Instance> {
  if (kept) return kept;
  const own = withStream(await siteOf({ Id: 'stream' }));
  const store = await own.online.open();
  const site = { ...own, online: { ...own.online, open: async () => store } };
  const streaming = site.project.versions.filter(({ streaming }) => streaming);
  kept = { site, versions: streaming.map((version) => new LiveVersion(site, version)) };
  return kept;
}

export function reportOn(
  site: StreamSite,
  { version }: LiveVersion,
  { failed, duplicates, published }: Outcomes,
  metrics: Parameters<typeof report>[3],
): void {
  const [error] = failed.values();
  const subject = { request: { featureGroup: version.group, featureVersion: version.name } };
  report(
    site,
    subject,
    'streamed',
    { StreamDuplicates: duplicates, StreamRowsPublished: published, ...metrics },
    { error: error && messageOf(error) },
  );
}
