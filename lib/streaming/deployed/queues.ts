// The stream's two SQS queues: timers, and dead letters.
import { SendMessageBatchCommand, SQSClient } from '@aws-sdk/client-sqs';
import type { AwsOptions } from '../../lake/s3';
import { sendWithRetries } from '../../online/retry';
import type { Value } from '../../types/value';
import { DONE, type StoreOutcome } from '../../workspace/online-store';
import { parseState, STATE_FORMAT, stateText } from '../state-text';
import { delaySeconds, type Timer } from '../timers';

export interface EntityTimer extends Timer {
  /** `<group>_<version>` */
  table: string;
  /** It counts only while the version has this stream start. */
  streamStartMs: number;
  entity: Value[];
}

/** Queued messages spell `streamStartMs` as `seamMs`. */
type TimerBody = Omit<EntityTimer, 'streamStartMs'> & { format: number; seamMs: number };

function timerText({ streamStartMs, entity, ...rest }: EntityTimer): string {
  const body: TimerBody = { ...rest, seamMs: streamStartMs, entity, format: STATE_FORMAT };
  return stateText(body);
}

export function parseTimer(text: string): EntityTimer {
  const { format: _, seamMs, ...rest } = parseState<TimerBody>(text, 'A timer');
  return { ...rest, streamStartMs: seamMs };
}

export interface DeadLetter {
  reason: string;
  table: string;
  [detail: string]: unknown;
}

/** Of an entity or an event that a dead letter shows. */
export const MOST_QUOTED_CHARACTERS = 2000;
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
      return Entries.map(({ Id }): StoreOutcome => {
        const failed = Failed.find((each) => each.Id === Id);
        return failed ? { state: 'failed', reason: `SQS: ${failed.Code}` } : DONE;
      });
    });
  }

  setTimers(timers: readonly EntityTimer[], nowMs: number): Promise<void> {
    const messages = timers.map((timer) => ({
      MessageBody: timerText(timer),
      DelaySeconds: delaySeconds(timer, nowMs),
    }));
    return this.send(this.urls.timerQueue, messages);
  }

  sendDeadLetters(letters: readonly DeadLetter[]): Promise<void> {
    const messages = letters.map((letter) => ({ MessageBody: JSON.stringify(letter) }));
    return this.send(this.urls.deadLetterQueue, messages);
  }
}
