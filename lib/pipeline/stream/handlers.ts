// What the stream's two Lambdas do: one takes Kinesis records, the other timers.
import { SFNClient, StartExecutionCommand } from '@aws-sdk/client-sfn';
import { groupBy } from '../../collections';
import { shortened } from '../../definitions/fingerprint';
import { streamSettings } from '../../definitions/streaming';
import { messageOf } from '../../errors';
import type { BackfillRequest } from '../../planning/request';
import { jsonEventReader } from '../../reading/json-events';
import { Rejected, type Value } from '../../reading/values';
import { entityKey, entityValues, eventOf } from '../../streaming/entity';
import type { Delivery, Turn } from '../../streaming/live-entity';
import { parseState } from '../../streaming/state-text';
import { siteOf } from '../execution/step';
import { report } from '../execution/telemetry';
import { LiveVersion, type Outcomes, type StreamSite, withStream } from './live';
import type { DeadLetter, Timer } from './queues';

export interface KinesisRecord {
  eventID: string;
  eventSourceARN: string;
  kinesis: { sequenceNumber: string; data: string; approximateArrivalTimestamp: number };
}

export interface TimerMessage {
  messageId: string;
  body: string;
  attributes: { ApproximateReceiveCount: string };
}

export interface BatchResponse {
  batchItemFailures: { itemIdentifier: string }[];
}

interface Context {
  site: StreamSite;
  versions: LiveVersion[];
  /** The versions whose warm start this Lambda has asked for. */
  asked: Set<string>;
}

let kept: Context | undefined;

async function context(): Promise<Context> {
  if (kept) return kept;
  const own = withStream(await siteOf({ Id: 'stream' }));
  const store = await own.online.open();
  const site = { ...own, online: { ...own.online, open: async () => store } };
  kept = {
    site,
    versions: site.project.versions
      .filter(({ streaming }) => streaming)
      .map((version) => new LiveVersion(site, version)),
    asked: new Set(),
  };
  return kept;
}

/** Every shard asks, and the execution's name lets one start. One that failed is asked for again the next day. */
async function askToWarm({ site, asked }: Context, { version }: LiveVersion): Promise<void> {
  const name = shortened(`warm-${version.table}-${version.fingerprint}-${new Date().toISOString().slice(0, 10)}`, 80);
  if (asked.has(name)) return;
  const request: BackfillRequest = { action: 'warm', featureGroup: version.group, featureVersion: version.name };
  await new SFNClient(site.aws)
    .send(
      new StartExecutionCommand({ stateMachineArn: site.stream.stateMachineArn, name, input: JSON.stringify(request) }),
    )
    .catch((error: Error) => (error.name === 'ExecutionAlreadyExists' ? undefined : Promise.reject(error)));
  asked.add(name);
}

function reportOn(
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

const arrivalMs = ({ kinesis }: KinesisRecord): number => Math.round(kinesis.approximateArrivalTimestamp * 1000);

/** Returns the sequence numbers to try again. An event is late by when Kinesis got it, however far behind the Lambda is. */
async function deliver(
  shared: Context,
  live: LiveVersion,
  source: number,
  events: readonly [KinesisRecord, Value[]][],
): Promise<string[]> {
  const { site } = shared;
  const seam = await site.states.seam(live.version);
  if (!seam) return askToWarm(shared, live).then(() => []);
  const { latenessMs, clockSkewMs } = streamSettings(live.version);
  const deliveries: (Delivery & { values: Value[] })[] = [];
  let late = 0;
  for (const [record, row] of events) {
    const event = eventOf(live.program, source, row);
    const values = entityValues(live.program, event);
    const isOnTime = event.timeMs >= arrivalMs(record) - latenessMs && event.timeMs <= arrivalMs(record) + clockSkewMs;
    if (!isOnTime) late++;
    else if (values && event.timeMs >= seam.atMs) {
      const [shard, sequence] = [`${source}/${record.eventID.split(':')[0]}`, record.kinesis.sequenceNumber];
      deliveries.push({ values, event, shard, sequence });
    }
  }
  const turns = groupBy(deliveries, ({ values }) => entityKey(values)).map(
    (own): Turn => ({ values: own[0].values, deliveries: own }),
  );
  const readMs = Math.min(
    Date.now(),
    events.reduce((last, [record]) => Math.max(last, arrivalMs(record)), 0),
  );
  const outcomes = await live.take(turns, seam, readMs);
  reportOn(site, live, outcomes, { StreamEvents: events.length, StreamLateEvents: late });
  return [...outcomes.failed.keys()].flatMap((turn) => turn.deliveries?.[0]?.sequence ?? []);
}

/** A batch is of one shard. A record that cannot be read becomes a dead letter, and holds nothing up. */
export async function handleRecords(records: readonly KinesisRecord[]): Promise<BatchResponse> {
  const shared = await context();
  const { site, versions } = shared;
  const streams = JSON.parse(site.stream.sourceStreams) as Record<string, string>;
  const failed: string[] = [];
  for (const source of site.project.sources.filter(({ name }) =>
    records[0]?.eventSourceARN.endsWith(`/${streams[name]}`),
  )) {
    const [read, letters]: [(text: string) => Value[], DeadLetter[]] = [jsonEventReader(source), []];
    const events = records.flatMap((record): [KinesisRecord, Value[]][] => {
      const text = Buffer.from(record.kinesis.data, 'base64').toString();
      try {
        return [[record, read(text)]];
      } catch (error) {
        if (!(error instanceof Rejected)) throw error;
        letters.push({
          table: `silver.${source.name}`,
          reason: error.message,
          record: record.eventID,
          text: text.slice(0, 2000),
        });
        return [];
      }
    });
    for (const live of events.length > 0 ? versions : []) {
      const index = live.version.sources.findIndex(({ name }) => name === source.name);
      if (index >= 0) failed.push(...(await deliver(shared, live, index, events)));
    }
    await site.queues.bury(letters);
  }
  return { batchItemFailures: [...new Set(failed)].map((itemIdentifier) => ({ itemIdentifier })) };
}

export async function handleTimers(messages: readonly TimerMessage[]): Promise<BatchResponse> {
  const { site, versions } = await context();
  const failed: string[] = [];
  const timers = messages.flatMap(({ messageId, body, attributes }) => {
    try {
      return {
        ...parseState<Timer>(body, 'A timer'),
        messageId,
        isRetry: Number(attributes.ApproximateReceiveCount) > 1,
      };
    } catch {
      failed.push(messageId);
      return [];
    }
  });
  for (const live of versions.filter(({ version }) => timers.some(({ table }) => table === version.table))) {
    const seam = await site.states.seam(live.version);
    let left = timers.filter(({ table, seamMs }) => table === live.version.table && seamMs === seam?.atMs);
    // An entity has one turn at a time, so its further timers go in further rounds.
    while (seam && left.length > 0) {
      const round = new Map(
        groupBy(left, ({ entity }) => entityKey(entity)).map(([timer]): [Turn, typeof timer] => [
          { values: timer.entity, timer },
          timer,
        ]),
      );
      const outcomes = await live.take([...round.keys()], seam, Date.now());
      reportOn(site, live, outcomes, {
        StreamTimerLag: Math.max(0, ...left.map(({ atMs }) => (Date.now() - atMs) / 1000)),
      });
      failed.push(...[...outcomes.failed.keys()].flatMap((turn) => round.get(turn)?.messageId ?? []));
      const taken = new Set(round.values());
      left = left.filter((timer) => !taken.has(timer));
    }
  }
  return { batchItemFailures: failed.map((itemIdentifier) => ({ itemIdentifier })) };
}
