// SQS, and the event source mapping that hands a queue's messages to a Lambda, on the test's clock.
import { createHash } from 'node:crypto';
import { timeOf } from './meter';
import { failure } from './policies';

const MOST_BATCH_BYTES = 1024 * 1024;
const ALLOWED_TEXT = /^[\t\n\r\u0020-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]+$/u;
/** With any batching window, a batch that is not full can wait this long. */
const QUIET_WAIT_MS = 20_000;
/** Without MaximumConcurrency, only the account's quota limits a mapping. */
const ACCOUNT_CONCURRENCY = 1000;
/** A function's clock stands still while it works, so each invocation is taken to last at least this long. */
const LEAST_INVOCATION_MS = 50;
/** The threads that stand in for a function's instances. */
const MOST_THREADS = 8;

export class Queues {
  /** Whether messages come twice: one of each batch within it, and every seventh again later. */
  duplicates = true;
  private sent = 0;
  private handled = 0;

  constructor(private readonly cloud) {
    this.queues = cloud.deployed.all('SQS::Queue').map((queue) => ({ ...queue, messages: [] }));
    this.mapping = cloud.deployed
      .all('Lambda::EventSourceMapping')
      .find(({ EventSourceArn }) => EventSourceArn.includes(':sqs:'));
    this.polled = this.at(this.mapping.EventSourceArn);
    /** When each of the function's instances is free. */
    this.freeMs = new Array(this.mapping.ScalingConfig?.MaximumConcurrency ?? ACCOUNT_CONCURRENCY).fill(0);
  }

  /** By its address or its ARN. */
  at(address) {
    return this.queues.find(({ id }) => address.endsWith(id));
  }

  /** The queue whose id has this in it. */
  named(part) {
    return this.queues.find(({ id }) => id.includes(part));
  }

  add(queue, Body, visibleMs, trace = undefined) {
    const MessageId = `m${this.sent++}`;
    queue.messages.push({ MessageId, Body, visibleMs, trace, receives: 0 });
    return MessageId;
  }

  SendMessageBatch({ QueueUrl, Entries }, call) {
    if (Entries.length > 10) throw failure('TooManyEntriesInBatchRequest', 'A batch takes ten messages.');
    if (Buffer.byteLength(Entries.map(({ MessageBody }) => MessageBody).join('')) > MOST_BATCH_BYTES)
      throw failure('BatchRequestTooLong', 'A batch takes 1 MiB.');
    const reply = { Successful: [], Failed: [] };
    for (const { Id, MessageBody, DelaySeconds = 0 } of Entries) {
      if (!Number.isInteger(DelaySeconds) || DelaySeconds < 0 || DelaySeconds > 900)
        reply.Failed.push({ Id, SenderFault: true, Code: 'InvalidParameterValue' });
      else if (!ALLOWED_TEXT.test(MessageBody))
        reply.Failed.push({ Id, SenderFault: true, Code: 'InvalidMessageContents' });
      else {
        const visibleMs = timeOf(call) + DelaySeconds * 1000;
        const MessageId = this.add(this.at(QueueUrl), MessageBody, visibleMs, call.headers['x-amzn-trace-id']);
        reply.Successful.push({ Id, MessageId, MD5OfMessageBody: createHash('md5').update(MessageBody).digest('hex') });
      }
    }
    return reply;
  }

  /** When the mapping next invokes its function. */
  get nextMs() {
    const { BatchSize = 10, MaximumBatchingWindowInSeconds: window = 0 } = this.mapping;
    const messages = this.polled.messages.sort((a, b) => a.visibleMs - b.visibleMs);
    if (messages.length === 0) return Infinity;
    const waitedMs = messages[0].visibleMs + (window > 0 ? Math.max(window * 1000, QUIET_WAIT_MS) : 0);
    const fullMs = messages[BatchSize - 1]?.visibleMs ?? Infinity;
    return Math.max(Math.min(waitedMs, fullMs), Math.min(...this.freeMs));
  }

  private putBack(message, nowMs) {
    const { RedrivePolicy, VisibilityTimeout = 30 } = this.polled;
    const isGivenUp = message.receives >= RedrivePolicy?.maxReceiveCount;
    const queue = isGivenUp ? this.at(RedrivePolicy.deadLetterTargetArn) : this.polled;
    queue.messages.push({ ...message, visibleMs: nowMs + VisibilityTimeout * 1000 });
  }

  /** Invokes the function with one batch. */
  async step(nowMs) {
    const { lambdas, meter } = this.cloud;
    const { FunctionName, BatchSize = 10, FunctionResponseTypes = [] } = this.mapping;
    const visible = this.polled.messages.filter(({ visibleMs }) => visibleMs <= nowMs);
    const batch = this.polled.messages.splice(0, Math.min(BatchSize, visible.length));
    for (const message of batch) message.receives++;
    const Records = [...batch, ...(this.duplicates ? [batch[0]] : [])].map(({ MessageId, Body, receives }) => ({
      messageId: MessageId,
      body: Body,
      attributes: { ApproximateReceiveCount: `${receives}` },
    }));
    const instance = this.freeMs.findIndex((freeMs) => freeMs <= nowMs);
    const options = {
      traces: batch.map(({ trace }) => trace),
      skipsSleep: true,
      instance: instance % MOST_THREADS,
      onEnd: (durationMs) => {
        this.freeMs[instance] = nowMs + Math.max(durationMs, LEAST_INVOCATION_MS);
      },
    };
    const answer = await lambdas.invoke(`:${FunctionName}`, { Records }, options).catch(() => undefined);
    const named = FunctionResponseTypes.includes('ReportBatchItemFailures') ? answer?.batchItemFailures : [];
    for (const message of batch) {
      const hasFailed = !answer || named.some(({ itemIdentifier }) => itemIdentifier === message.MessageId);
      const comesAgain = this.duplicates && ++this.handled % 7 === 0 && message.receives === 1;
      if (hasFailed || comesAgain) this.putBack(message, nowMs);
    }
    // Lambda receives and deletes them ten at a time.
    meter.counts.sqsRequests += 2 * Math.ceil(batch.length / 10);
  }
}
