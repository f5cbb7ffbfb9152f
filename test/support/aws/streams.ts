// What AWS does around the stream's Lambdas: Kinesis, Firehose, SQS and schedules. The test sets the time.
import { DynamoDBClient, ScanCommand } from '@aws-sdk/client-dynamodb';
import { StateTable } from '../../../lib/streaming/deployed/state-table';
import { point } from './cloudwatch';
import { Firehose } from './firehose';
import { Queues } from './queues';
import { StateItems } from './state-items';

const SHARD = 'shardId-000000000000';
const MOST_RECORD_BYTES = 1024 * 1024;
/** Of a Lambda's 6 MB, once the records are in base64. */
const MOST_BATCH_BYTES = 4_000_000;

const bytesOf = (record) =>
  Buffer.isBuffer(record) ? record : Buffer.from(typeof record === 'string' ? record : JSON.stringify(record));

/** A rule that calls a Lambda at a rate. */
class Schedule {
  private lastMs;

  constructor(
    private readonly lambdas,
    { ScheduleExpression, Targets: [{ Arn }] },
  ) {
    this.target = Arn;
    this.everyMs = /^rate\((\d+) minutes?\)$/.exec(ScheduleExpression)[1] * 60_000;
  }

  get nextMs() {
    this.lastMs ??= this.lambdas.nowMs;
    return this.lastMs + this.everyMs;
  }

  step(nowMs) {
    this.lastMs = nowMs;
    return this.lambdas.invoke(this.target, {});
  }
}

export class Streams {
  private sequence = 10n ** 55n;
  private incoming = [];

  constructor(private readonly cloud) {
    this.queues = new Queues(cloud);
    this.firehoses = cloud.deployed.all('KinesisFirehose::DeliveryStream').map((each) => new Firehose(cloud, each));
    this.mappings = cloud.deployed.all('Lambda::EventSourceMapping');
    const rules = cloud.deployed.all('Events::Rule').filter(({ id }) => id.startsWith('Stream'));
    this.schedules = rules.map((rule) => new Schedule(cloud.lambdas, rule));
    this.table = cloud.deployed.all('DynamoDB::Table').find(({ id }) => id.startsWith('Stream')).id;
  }

  /** A stream at a time, with its state in memory. With `isWarm`, as after a warm start that found no history. */
  static async start(cloud, nowMs, { isWarm = false } = {}) {
    const streams = new Streams(cloud);
    await streams.create();
    cloud.doubles.dynamodb = new StateItems(streams.table);
    cloud.lambdas.nowMs = nowMs;
    const { project } = JSON.parse(await cloud.read(cloud.outputs.DefinitionsUri));
    const table = new StateTable(streams.table, { endpoint: cloud.url });
    for (const version of isWarm ? project.versions : [])
      await table.setStreamStart(version, { atMs: nowMs, run: 'earlier', isWarm });
    cloud.meter.clear();
    return streams;
  }

  async create() {
    this.cloud.doubles.sqs = this;
  }

  SendMessageBatch(input, call) {
    return this.queues.SendMessageBatch(input, call);
  }

  private streamOf(source) {
    const name = this.cloud.outputs[`StreamOf${source.replace(/(?:^|_)(.)/g, (_, first) => first.toUpperCase())}`];
    return this.mappings.find(({ EventSourceArn }) => EventSourceArn.endsWith(`/${name}`));
  }

  firehoseOf(source) {
    return this.firehoses.find(({ streamArn }) => streamArn === this.streamOf(source).EventSourceArn);
  }

  /** Puts records in a source's stream. `deliver` hands them to its Lambda as one batch, and gives the failures. */
  async put(source, records) {
    const { lambdas } = this.cloud;
    const { FunctionName, EventSourceArn } = this.streamOf(source);
    const Records = records.map(bytesOf).map((data) => {
      if (data.length > MOST_RECORD_BYTES) throw new Error('Kinesis takes records of up to 1 MiB.');
      this.firehoseOf(source).add(data, lambdas.nowMs);
      const sequenceNumber = `${this.sequence++}`;
      return {
        eventID: `${SHARD}:${sequenceNumber}`,
        eventSourceARN: EventSourceArn,
        kinesis: { sequenceNumber, data: data.toString('base64'), approximateArrivalTimestamp: lambdas.nowMs / 1000 },
      };
    });
    const StreamName = EventSourceArn.split('/').at(-1);
    const incoming = point('AWS/Kinesis', 'IncomingRecords', { StreamName }, records.length);
    this.incoming.push({ ...incoming, atMs: lambdas.nowMs });
    const deliver = async (some = Records) =>
      (await lambdas.invoke(`:${FunctionName}`, { Records: some })).batchItemFailures;
    return { Records, numbers: Records.map(({ kinesis }) => kinesis.sequenceNumber), deliver };
  }

  /** As the mapping does: it goes on from the lowest failure, halves a batch that fails whole, and at last gives up. */
  private async deliverFully(mapping, deliver, batch, retries = 0) {
    const failures = await deliver(batch).catch(() => undefined);
    if (failures?.length === 0) return;
    const isFailed = ({ kinesis }) => failures?.some((each) => each.itemIdentifier === kinesis.sequenceNumber) ?? true;
    const left = batch.slice(Math.max(0, batch.findIndex(isFailed)));
    if (!failures && mapping.BisectBatchOnFunctionError && left.length > 1) {
      await this.deliverFully(mapping, deliver, left.splice(0, left.length >> 1), retries);
      return this.deliverFully(mapping, deliver, left, retries);
    }
    if (retries < mapping.MaximumRetryAttempts) return this.deliverFully(mapping, deliver, left, retries + 1);
    const letter = JSON.stringify({ KinesisBatchInfo: { batchSize: left.length } });
    this.queues.add(this.queues.at(mapping.DestinationConfig.OnFailure.Destination), letter, 0);
  }

  /** Lets the time pass until `atMs`, puts records, and has the mapping deliver them. */
  async send(atMs, source, records) {
    await this.runUntil(atMs);
    const mapping = this.streamOf(source);
    const { Records, deliver } = await this.put(source, records);
    for (const left = [...Records]; left.length > 0; ) {
      const batch = [];
      let bytes = 0;
      while (left.length > 0 && batch.length < mapping.BatchSize && bytes < MOST_BATCH_BYTES) {
        bytes += left[0].kinesis.data.length;
        batch.push(left.shift());
      }
      await this.deliverFully(mapping, deliver, batch);
    }
  }

  /** Takes every message out of the queue whose id has this in it. */
  async drain(part) {
    return this.queues.named(part).messages.splice(0);
  }

  /** The items of the entities that have a state. */
  async states() {
    const client = new DynamoDBClient({ endpoint: this.cloud.url });
    const { Items } = await client.send(new ScanCommand({ TableName: this.table }));
    return Items.filter(({ state }) => state);
  }

  /** The metrics of Kinesis and Firehose from one time to just before another. */
  points(fromMs, untilMs) {
    const all = [...this.incoming, ...this.firehoses.flatMap(({ points }) => points)];
    return all.filter(({ atMs }) => atMs >= fromMs && atMs < untilMs);
  }

  /** Lets the time pass: timers fire, Firehose delivers, and schedules run. */
  async runUntil(untilMs) {
    const { lambdas } = this.cloud;
    for (;;) {
      const [next] = [this.queues, ...this.firehoses, ...this.schedules]
        .map((actor) => ({ actor, atMs: actor.nextMs }))
        .filter(({ atMs }) => atMs <= untilMs)
        .sort((a, b) => a.atMs - b.atMs);
      lambdas.nowMs = Math.max(lambdas.nowMs, next?.atMs ?? untilMs);
      if (!next) return;
      await next.actor.step(lambdas.nowMs);
    }
  }
}
