// What AWS does around the stream's Lambdas: the event source mappings and Firehose, over moto's Kinesis and SQS.
// The test sets the time, so a message's delay is noted here and not waited out.
import { gzipSync } from 'node:zlib';
import {
  CreateStreamCommand,
  GetRecordsCommand,
  GetShardIteratorCommand,
  KinesisClient,
  PutRecordCommand,
} from '@aws-sdk/client-kinesis';
import {
  CreateQueueCommand,
  DeleteMessageBatchCommand,
  ReceiveMessageCommand,
  SendMessageBatchCommand,
  SQSClient,
} from '@aws-sdk/client-sqs';
import { NodeHttpHandler } from '@smithy/node-http-handler';

export class Streams {
  private dueMs = new Map();
  private held = [];

  constructor(private readonly cloud) {
    const options = { endpoint: cloud.moto.url, requestHandler: new NodeHttpHandler() };
    [this.kinesis, this.sqs] = [
      new KinesisClient(options),
      new SQSClient({ ...options, useQueueUrlAsEndpoint: false }),
    ];
    this.mappings = cloud.deployed.all('Lambda::EventSourceMapping');
  }

  async create() {
    for (const { id } of this.cloud.deployed.all('Kinesis::Stream'))
      await this.kinesis.send(new CreateStreamCommand({ StreamName: id, ShardCount: 1 }));
    for (const { id } of this.cloud.deployed.all('SQS::Queue'))
      await this.sqs.send(new CreateQueueCommand({ QueueName: id }));
  }

  async SendMessageBatch({ QueueUrl, Entries }) {
    const undelayed = Entries.map(({ DelaySeconds, ...entry }) => entry);
    const { Successful, Failed } = await this.sqs.send(new SendMessageBatchCommand({ QueueUrl, Entries: undelayed }));
    for (const { Id, MessageId } of Successful) {
      const { DelaySeconds = 0 } = Entries.find((entry) => entry.Id === Id);
      if (!Number.isInteger(DelaySeconds) || DelaySeconds < 0 || DelaySeconds > 900)
        throw new Error(`A delay of ${DelaySeconds}.`);
      this.dueMs.set(MessageId, this.cloud.lambdas.nowMs + DelaySeconds * 1000);
    }
    return { Successful, Failed };
  }

  /** Puts records in a source's stream, has Firehose land them, and returns the batch that its Lambda would get. */
  async put(source, records) {
    const { cloud, kinesis } = this;
    const StreamName = cloud.outputs[`StreamOf${source[0].toUpperCase()}${source.slice(1)}`];
    const numbers = [];
    for (const record of records) {
      const Data = Buffer.from(typeof record === 'string' ? record : JSON.stringify(record));
      numbers.push(
        (await kinesis.send(new PutRecordCommand({ StreamName, Data, PartitionKey: 'key' }))).SequenceNumber,
      );
    }
    const ShardId = 'shardId-000000000000';
    const { ShardIterator } = await kinesis.send(
      new GetShardIteratorCommand({
        StreamName,
        ShardId,
        ShardIteratorType: 'AT_SEQUENCE_NUMBER',
        StartingSequenceNumber: numbers[0],
      }),
    );
    const { Records } = await kinesis.send(new GetRecordsCommand({ ShardIterator }));
    const isOwn = (arn) => arn.endsWith(`/${StreamName}`);

    const firehose = cloud.deployed
      .all('KinesisFirehose::DeliveryStream')
      .find((each) => isOwn(each.KinesisStreamSourceConfiguration.KinesisStreamARN));
    const { BucketARN, Prefix, RoleARN, ProcessingConfiguration } = firehose.ExtendedS3DestinationConfiguration;
    const key = `${Prefix.replace('!{timestamp:yyyy-MM-dd}', new Date(cloud.lambdas.nowMs).toISOString().slice(0, 10))}${numbers[0]}.gz`;
    cloud.policies.check(RoleARN.split('/').at(-1), 's3:PutObject', `${BucketARN}/${key}`);
    const delimiter = ProcessingConfiguration.Processors.some(({ Type }) => Type === 'AppendDelimiterToRecord')
      ? '\n'
      : '';
    await cloud.write(
      `s3://${cloud.outputs.Bucket}/${key}`,
      gzipSync(Records.map(({ Data }) => Buffer.from(Data) + delimiter).join('')),
    );

    const { FunctionName, EventSourceArn } = this.mappings.find((mapping) => isOwn(mapping.EventSourceArn));
    const event = {
      Records: Records.map(({ SequenceNumber, Data }) => ({
        eventID: `${ShardId}:${SequenceNumber}`,
        eventSourceARN: EventSourceArn,
        kinesis: {
          sequenceNumber: SequenceNumber,
          data: Buffer.from(Data).toString('base64'),
          approximateArrivalTimestamp: cloud.lambdas.nowMs / 1000,
        },
      })),
    };
    return { numbers, deliver: async () => (await cloud.lambdas.invoke(`:${FunctionName}`, event)).batchItemFailures };
  }

  /** Takes every message out of the queue whose id has this in it. */
  async drain(part) {
    const { id } = this.cloud.deployed.all('SQS::Queue').find((queue) => queue.id.includes(part));
    const [QueueUrl, all] = [this.cloud.deployed.resolve({ Ref: id }), []];
    for (;;) {
      const { Messages = [] } = await this.sqs.send(new ReceiveMessageCommand({ QueueUrl, MaxNumberOfMessages: 10 }));
      if (Messages.length === 0) return all;
      all.push(...Messages);
      await this.sqs.send(
        new DeleteMessageBatchCommand({
          QueueUrl,
          Entries: Messages.map(({ ReceiptHandle }, i) => ({ Id: `${i}`, ReceiptHandle })),
        }),
      );
    }
  }

  /** Lets the time pass. Each timer fires when it is due, and twice, as SQS may have it. */
  async runUntil(untilMs) {
    const { lambdas } = this.cloud;
    const { FunctionName } = this.mappings.find(({ EventSourceArn }) => EventSourceArn.includes(':sqs:'));
    const dueOf = ({ MessageId }) => this.dueMs.get(MessageId);
    for (;;) {
      this.held.push(...(await this.drain('Timers')));
      const nextMs = Math.min(untilMs + 1, ...this.held.map(dueOf));
      lambdas.nowMs = Math.max(lambdas.nowMs, Math.min(untilMs, nextMs));
      if (nextMs > untilMs) return;
      const due = this.held.filter((message) => dueOf(message) <= lambdas.nowMs);
      this.held = this.held.filter((message) => !due.includes(message));
      const Records = [...due, due[0]].map(({ MessageId, Body }) => ({
        messageId: MessageId,
        body: Body,
        attributes: { ApproximateReceiveCount: '1' },
      }));
      expect(await lambdas.invoke(`:${FunctionName}`, { Records })).toEqual({ batchItemFailures: [] });
    }
  }
}
