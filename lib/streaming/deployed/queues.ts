// The stream's two SQS queues: timers, and dead letters.
import { SendMessageBatchCommand, SQSClient } from '@aws-sdk/client-sqs';
import type { AwsOptions } from '../../lake/s3';
import { sendWithRetries } from '../../online/retry';
import type { Value } from '../../types/value';
import { DONE, type Outcome } from '../../workspace/online-store';
import { STATE_FORMAT, stateText } from '../state-text';
import { delaySeconds, type Wake } from '../timers';

export interface Timer extends Wake {
  format: number;
  /** `<group>_<version>` */
  table: string;
  seamMs: number;
  entity: Value[];
}

export interface DeadLetter {
  reason: string;
  table: string;
  [detail: string]: unknown;
}

const MESSAGES_PER_CALL = 10;

/** SQS refuses these two characters, which JSON leaves as they are. */
const forSqs = (json: string): string => json.replaceAll('\ufffe', '\\ufffe').replaceAll('\uffff', '\\uffff');

export class Queues {
  private readonly client: SQSClient;

  constructor(
    private readonly urls: { timerQueue: string; deadLetterQueue: string },
    aws: AwsOptions,
  ) {
    this.client = new SQSClient({ ...aws, useQueueUrlAsEndpoint: false });
  }

  private async send(QueueUrl: string, messages: { MessageBody: string; DelaySeconds?: number }[]): Promise<void> {
    await sendWithRetries(messages, MESSAGES_PER_CALL, async (batch) => {
      const Entries = batch.map(({ MessageBody, DelaySeconds }, index) => ({
        Id: `${index}`,
        MessageBody: forSqs(MessageBody),
        DelaySeconds,
      }));
      const { Failed = [] } = await this.client.send(new SendMessageBatchCommand({ QueueUrl, Entries }));
      return Entries.map(({ Id }): Outcome => {
        const failed = Failed.find((each) => each.Id === Id);
        return failed ? { state: 'failed', reason: `SQS: ${failed.Code}` } : DONE;
      });
    });
  }

  setTimers(timers: readonly Omit<Timer, 'format'>[], nowMs: number): Promise<void> {
    const messages = timers.map((timer) => ({
      MessageBody: stateText({ ...timer, format: STATE_FORMAT }),
      DelaySeconds: delaySeconds(timer, nowMs),
    }));
    return this.send(this.urls.timerQueue, messages);
  }

  bury(letters: readonly DeadLetter[]): Promise<void> {
    return this.send(
      this.urls.deadLetterQueue,
      letters.map((letter) => ({ MessageBody: JSON.stringify(letter) })),
    );
  }
}
