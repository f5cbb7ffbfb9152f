// What the Lambda that takes Kinesis records does.
import { groupBy } from '../../collections';
import type { Source } from '../../definitions/model';
import { streamSettings } from '../../definitions/streaming';
import { jsonEventReader } from '../../reading/json-events';
import { recordLines } from '../../reading/kinesis-records';
import { Rejected } from '../../reading/values';
import type { Value } from '../../types/value';
import { entityKey, entityValues, eventOf } from '../entity';
import type { EntityUpdate, ShardEvent } from '../entity-update';
import { type BatchResponse, batchResponse, reportOn, streamInstance } from './instance';
import type { VersionProcessor } from './processor';
import { type DeadLetter, MOST_QUOTED_CHARACTERS } from './queues';
import type { StreamingStack } from './streaming-stack';
import { askToWarm } from './warm-watch';

export interface KinesisRecord {
  eventID: string;
  eventSourceARN: string;
  kinesis: { sequenceNumber: string; data: string; approximateArrivalTimestamp: number };
}

/** An event's values, and the record that brought it. */
interface ArrivedEvent {
  record: KinesisRecord;
  values: Value[];
}

const arrivalMs = ({ kinesis }: KinesisRecord): number => Math.round(kinesis.approximateArrivalTimestamp * 1000);

/** An update for each entity. An event is late by when Kinesis got it, however far behind the Lambda is. */
function updatesOf(
  { version, program }: VersionProcessor,
  source: number,
  events: readonly ArrivedEvent[],
  streamStartMs: number,
): { updates: EntityUpdate[]; late: number } {
  const { latenessMs, clockSkewMs } = streamSettings(version);
  const deliveries: (ShardEvent & { entity: Value[] })[] = [];
  let late = 0;
  for (const { record, values } of events) {
    const event = eventOf(program, source, values);
    const arrivedMs = arrivalMs(record);
    const isOnTime = event.timeMs >= arrivedMs - latenessMs && event.timeMs <= arrivedMs + clockSkewMs;
    if (!isOnTime) {
      late++;
      continue;
    }
    const entity = entityValues(program, event);
    if (!entity || event.timeMs < streamStartMs) continue;
    const [shardId] = record.eventID.split(':');
    deliveries.push({ entity, event, shard: `${source}/${shardId}`, sequence: record.kinesis.sequenceNumber });
  }
  const byEntity = groupBy(deliveries, ({ entity }) => entityKey(entity));
  return { updates: byEntity.map((own) => ({ values: own[0].entity, deliveries: own })), late };
}

/** Returns the sequence numbers to try again. */
async function deliver(
  deployment: StreamingStack,
  processor: VersionProcessor,
  source: number,
  events: readonly ArrivedEvent[],
): Promise<string[]> {
  const streamStart = await deployment.states.streamStart(processor.version);
  if (!streamStart) {
    await askToWarm(deployment, processor.version);
    return [];
  }
  const lastArrivalMs = events.reduce((last, { record }) => Math.max(last, arrivalMs(record)), 0);
  const readMs = Math.min(Date.now(), lastArrivalMs);
  const { key = [], entity } = processor.program.sources[source] ?? {};
  if (key.length > 0) {
    const states = events.map(({ values }) => ({ source, values }));
    await processor.dimensionsSince(streamStart).add(states, readMs);
  }
  const { updates, late } = updatesOf(processor, source, entity ? events : [], streamStart.atMs);
  const batch = await processor.process(updates, streamStart, readMs);
  reportOn(deployment, processor, batch, { StreamEvents: events.length, StreamLateEvents: late });
  return [...batch.failed.keys()].flatMap((update) => update.deliveries?.[0]?.sequence ?? []);
}

/** A record with events that cannot be read gives one dead letter, which shows the first of them. */
function readRecords(
  source: Source,
  records: readonly KinesisRecord[],
): { events: ArrivedEvent[]; letters: DeadLetter[] } {
  const read = jsonEventReader(source);
  const table = `silver.${source.name}`;
  const events: ArrivedEvent[] = [];
  const letters: DeadLetter[] = [];
  for (const record of records) {
    const rejects: { reason: string; text: string }[] = [];
    for (const text of recordLines(Buffer.from(record.kinesis.data, 'base64'))) {
      try {
        events.push({ record, values: read(text) });
      } catch (error) {
        if (!(error instanceof Rejected)) throw error;
        rejects.push({ reason: error.message, text: text.slice(0, MOST_QUOTED_CHARACTERS) });
      }
    }
    const [first] = rejects;
    if (first) letters.push({ ...first, table, record: record.eventID, rejected: rejects.length });
  }
  return { events, letters };
}

/** A batch is of one shard. An event that cannot be read holds nothing up. */
export async function handleRecords(records: readonly KinesisRecord[]): Promise<BatchResponse> {
  const { deployment, processors } = await streamInstance();
  const streams = JSON.parse(deployment.stream.sourceStreams) as Record<string, string>;
  const streamArn = records[0]?.eventSourceARN ?? '';
  const sources = deployment.project.sources.filter(({ name }) => streamArn.endsWith(`/${streams[name]}`));
  const failed: string[] = [];
  for (const source of sources) {
    const { events, letters } = readRecords(source, records);
    for (const processor of processors) {
      const index = processor.version.sources.findIndex(({ name }) => name === source.name);
      if (index < 0 || events.length === 0) continue;
      failed.push(...(await deliver(deployment, processor, index, events)));
    }
    await deployment.queues.sendDeadLetters(letters);
  }
  return batchResponse([...new Set(failed)]);
}
