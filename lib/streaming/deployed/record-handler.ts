// What the Lambda that takes Kinesis records does.
import { groupBy } from '../../collections';
import type { Source } from '../../definitions/model';
import { streamSettings } from '../../definitions/streaming';
import { jsonEventReader } from '../../reading/json-events';
import { recordLines } from '../../reading/kinesis-records';
import { Rejected } from '../../reading/values';
import type { Value } from '../../types/value';
import { entityKey, entityValues, eventOf } from '../entity';
import type { Delivery, EntityUpdate } from '../entity-update';
import { type BatchResponse, reportOn, streamInstance } from './instance';
import type { VersionProcessor } from './processor';
import type { DeadLetter } from './queues';
import type { StreamingStack } from './streaming-stack';
import { askToWarm } from './warm-watch';

export interface KinesisRecord {
  eventID: string;
  eventSourceARN: string;
  kinesis: { sequenceNumber: string; data: string; approximateArrivalTimestamp: number };
}

type Arrived = [KinesisRecord, Value[]];

const arrivalMs = ({ kinesis }: KinesisRecord): number => Math.round(kinesis.approximateArrivalTimestamp * 1000);

/** Returns the sequence numbers to try again. An event is late by when Kinesis got it, however far behind the Lambda is. */
async function deliver(
  deployment: StreamingStack,
  live: VersionProcessor,
  source: number,
  events: readonly Arrived[],
): Promise<string[]> {
  const seam = await deployment.states.streamStart(live.version);
  if (!seam) return askToWarm(deployment, live.version).then(() => []);
  const { latenessMs, clockSkewMs } = streamSettings(live.version);
  const deliveries: (Delivery & { values: Value[] })[] = [];
  let late = 0;
  for (const [record, row] of events) {
    const event = eventOf(live.program, source, row);
    const values = entityValues(live.program, event);
    const isOnTime = event.timeMs >= arrivalMs(record) - latenessMs && event.timeMs <= arrivalMs(record) + clockSkewMs;
    if (!isOnTime) late++;
    else if (values && event.timeMs >= seam.atMs) {
      const shard = `${source}/${record.eventID.split(':')[0]}`;
      const sequence = record.kinesis.sequenceNumber;
      deliveries.push({ values, event, shard, sequence });
    }
  }
  const turns = groupBy(deliveries, ({ values }) => entityKey(values)).map(
    (own): EntityUpdate => ({ values: own[0].values, deliveries: own }),
  );
  const readMs = Math.min(
    Date.now(),
    events.reduce((last, [record]) => Math.max(last, arrivalMs(record)), 0),
  );
  const outcomes = await live.process(turns, seam, readMs);
  reportOn(deployment, live, outcomes, { StreamEvents: events.length, StreamLateEvents: late });
  return [...outcomes.failed.keys()].flatMap((turn) => turn.deliveries?.[0]?.sequence ?? []);
}

/** A record with events that cannot be read gives one dead letter, which shows the first of them. */
function readRecords(source: Source, records: readonly KinesisRecord[]): { events: Arrived[]; letters: DeadLetter[] } {
  const read = jsonEventReader(source);
  const events: Arrived[] = [];
  const letters: DeadLetter[] = [];
  for (const record of records) {
    const rejects: { reason: string; text: string }[] = [];
    for (const text of recordLines(Buffer.from(record.kinesis.data, 'base64'))) {
      try {
        events.push([record, read(text)]);
      } catch (error) {
        if (!(error instanceof Rejected)) throw error;
        rejects.push({ reason: error.message, text: text.slice(0, 2000) });
      }
    }
    const [first] = rejects;
    if (first)
      letters.push({ ...first, table: `silver.${source.name}`, record: record.eventID, rejected: rejects.length });
  }
  return { events, letters };
}

/** A batch is of one shard. An event that cannot be read holds nothing up. */
export async function handleRecords(records: readonly KinesisRecord[]): Promise<BatchResponse> {
  const { deployment, versions } = await streamInstance();
  const streams = JSON.parse(deployment.stream.sourceStreams) as Record<string, string>;
  const failed: string[] = [];
  for (const source of deployment.project.sources.filter(({ name }) =>
    records[0]?.eventSourceARN.endsWith(`/${streams[name]}`),
  )) {
    const { events, letters } = readRecords(source, records);
    for (const live of events.length > 0 ? versions : []) {
      const index = live.version.sources.findIndex(({ name }) => name === source.name);
      if (index >= 0) failed.push(...(await deliver(deployment, live, index, events)));
    }
    await deployment.queues.bury(letters);
  }
  return { batchItemFailures: [...new Set(failed)].map((itemIdentifier) => ({ itemIdentifier })) };
}
