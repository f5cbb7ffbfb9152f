// Rows that an engine finds, and that are then sent out of the lake: to the online store, or to a stream's state.
import type { Compile } from '../engines/engine';
import type { Failure } from '../lake/commits';
import type { PublicationOutcome } from './end-publication';
import type { PublishPlan } from './plan-publish';
import type { PublishCounts, PublishResult, RowContext } from './publisher';

/** But for its queries it is plain JSON, since other processes may do the sending. */
export interface DeliveryPlan {
  /** Their rows are sent, as lines of JSON. */
  queries: Compile[];
  /** About how many rows they read. */
  rows: number;
  /** What the ledger is told, if anything. */
  publication?: PublishPlan['publication'];
  context?: RowContext;
}

export interface SenderOptions {
  context?: RowContext;
  recordsPerSecond?: number;
  onCounts?: (counts: PublishCounts) => void;
}

export interface Sender {
  /** Stops early at the signal, and says how many lines it got through. */
  send(lines: readonly string[], signal?: AbortSignal): Promise<PublishResult>;
  close(): Promise<void>;
}

export interface Delivery {
  /** Gold whose earlier rows the queries read, and can do without. */
  reused?: Failure['reused'];
  /** Whether there is anything to send as things stand. Writes nothing. */
  isPending(): Promise<boolean>;
  /** Undefined where there is nothing to send. */
  plan(options: { skipsReuse?: boolean }): Promise<DeliveryPlan | undefined>;
  /** Comes after the rows have been found, and before the first is sent. */
  begin(publication: DeliveryPlan['publication']): Promise<void>;
  openSender(options: SenderOptions): Promise<Sender>;
  /** Comes once every row is sent or set aside. Returns warnings. */
  end(publication: DeliveryPlan['publication'], result: PublicationOutcome): Promise<string[]>;
}
