import { setMaxListeners } from 'node:events';
import { RECORD_TIME } from '../definitions/record-schema';
import { present } from '../errors';
import { parseRow } from '../json-rows';
import { decide, type Update } from './decide';
import { Pacer } from './pacer';
import { eventMs, idOf, type RecordShape, type Row, recordOf, recordTime } from './records';
import { type RetryPolicy, type Settled, settle } from './retry';
import type { OnlineGroup, OnlineRecord, OnlineStore, Outcome, Removal, Write } from './store';

export interface PublishCounts {
  /** Records written, to either store. */
  ingested: number;
  deleted: number;
  /** Entities whose record was already right, or newer. */
  unchanged: number;
  /** Tries that the store turned away for now. */
  throttled: number;
  invalid: number;
}

export const noCounts = (): PublishCounts => ({ ingested: 0, deleted: 0, unchanged: 0, throttled: 0, invalid: 0 });

export function addCounts(to: PublishCounts, more: PublishCounts): PublishCounts {
  for (const key of Object.keys(to) as (keyof PublishCounts)[]) to[key] += more[key];
  return to;
}

export interface InvalidRecord {
  id: string;
  reason: string;
  record?: OnlineRecord;
}

export interface PublisherOptions {
  store: OnlineStore;
  group: OnlineGroup;
  shape: RecordShape;
  /** Default: no limit. */
  maxRecordsPerSecond?: number;
  retry?: RetryPolicy;
  /** Told of work as it is done, also of work that a stop will have done again. */
  onCounts?: (counts: PublishCounts) => void;
}

export interface Published {
  /** How many lines, from the first, are wholly dealt with. */
  lines: number;
  counts: PublishCounts;
  invalid: InvalidRecord[];
  /** What stopped it early, other than the signal. */
  error?: unknown;
}

const BLOCKS_AT_ONCE = 8;
const READS_PER_BLOCK = 2;

/** Sends shards of rows, as lib/sql/latest-rows.ts describes them, to an online store. Sending one twice is harmless. */
export class Publisher {
  private readonly pacer?: Pacer;

  constructor(private readonly options: PublisherOptions) {
    if (options.maxRecordsPerSecond) this.pacer = new Pacer(options.maxRecordsPerSecond);
  }

  /** Stops soon after `signal` aborts. */
  async publish(lines: readonly string[], signal?: AbortSignal): Promise<Published> {
    const size = this.options.store.batchSizes.read * READS_PER_BLOCK;
    const stop = new AbortController();
    setMaxListeners(0, stop.signal);
    const abort = (): void => stop.abort();
    if (signal?.aborted) abort();
    signal?.addEventListener('abort', abort);

    const blocks: Omit<Published, 'lines'>[] = [];
    const result: Published = { lines: 0, counts: noCounts(), invalid: [] };
    let next = 0;
    const work = async (): Promise<void> => {
      while (next * size < lines.length && !stop.signal.aborted) {
        const index = next++;
        try {
          blocks[index] = await this.publishBlock(lines.slice(index * size, (index + 1) * size), stop.signal);
        } catch (error) {
          if (!stop.signal.aborted) result.error = error;
          abort();
        }
      }
    };
    await Promise.all(Array.from({ length: BLOCKS_AT_ONCE }, work));
    signal?.removeEventListener('abort', abort);

    for (const block of blocks) {
      if (!block) break;
      result.lines = Math.min(lines.length, result.lines + size);
      addCounts(result.counts, block.counts);
      result.invalid.push(...block.invalid);
    }
    return result;
  }

  private updateOf(row: Row): Update {
    const { shape, group } = this.options;
    return {
      id: idOf(shape, group, row),
      record: row.event_time ? recordOf(shape, group, row) : undefined,
      supersededMs: row._superseded ? Date.parse(String(row._superseded)) : undefined,
    };
  }

  private async publishBlock(lines: readonly string[], signal: AbortSignal): Promise<Omit<Published, 'lines'>> {
    const { store, group, shape, retry, onCounts } = this.options;
    const [counts, invalid]: [PublishCounts, InvalidRecord[]] = [noCounts(), []];
    const count = (key: keyof PublishCounts, more: number): void => {
      counts[key] += more;
      if (more > 0) onCounts?.({ ...noCounts(), [key]: more });
    };
    const send = <Item, T>(
      items: Item[],
      size: number,
      pacer: Pacer | undefined,
      call: (batch: Item[]) => Promise<Outcome<T>[]>,
    ): Promise<Settled<T>[]> =>
      settle(
        items,
        size,
        async (batch) => {
          await pacer?.take(batch.length, signal);
          const outcomes = await call(batch);
          const throttled = outcomes.filter(({ state }) => state === 'throttled').length;
          pacer?.report(batch.length, throttled);
          count('throttled', throttled);
          return outcomes;
        },
        retry,
        signal,
      );

    const rows = lines.map((line) => parseRow<Row>(line));
    const updates = rows.filter((row) => !row._history).map((row) => this.updateOf(row));
    const writes = rows.flatMap((row): Write[] => {
      const record = row._history ? recordOf(shape, group, row) : undefined;
      return record ? [{ record: { ...record, [RECORD_TIME]: recordTime(eventMs(record)) }, target: 'offline' }] : [];
    });
    const removals: Removal[] = [];
    const stored = await send(updates, store.batchSizes.read, undefined, (batch) =>
      store.read(
        group,
        batch.map(({ id }) => id),
      ),
    );
    for (const [index, found] of stored.entries()) {
      const update = present(updates[index], 'an update');
      const action = found.state === 'done' ? decide(shape, group, update, found.value, Date.now()) : undefined;
      if (found.state === 'invalid' && update.record)
        invalid.push({ id: update.id, reason: found.reason, record: update.record });
      else if (!action) count('unchanged', 1);
      else if ('record' in action) writes.push(action);
      else removals.push(action);
    }

    const written = await send(writes, store.batchSizes.write, this.pacer, (batch) => store.write(group, batch));
    const removed = await send(removals, 1, this.pacer, (batch) =>
      Promise.all(batch.map((removal) => store.remove(group, removal))),
    );
    for (const [index, outcome] of [...written, ...removed].entries()) {
      const [record, removal] = [writes[index]?.record, removals[index - writes.length]];
      if (outcome.state === 'invalid')
        invalid.push({ id: record?.[group.identifier] ?? removal?.id ?? '', reason: outcome.reason, record });
    }
    count('ingested', written.filter(({ state }) => state === 'done').length);
    count('deleted', removed.filter(({ state }) => state === 'done').length);
    count('invalid', invalid.length);
    return { counts, invalid };
  }
}
