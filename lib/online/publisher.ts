import { setMaxListeners } from 'node:events';
import { RECORD_TIME } from '../definitions/record-schema';
import { present } from '../errors';
import { parseRow } from '../json-rows';
import { type Day, dayAt } from '../planning/days';
import type { Unsent } from '../planning/publishing';
import type {
  OnlineGroup,
  OnlineRecord,
  OnlineStore,
  Provenance,
  Removal,
  StoreOutcome,
  Write,
} from '../workspace/online-store';
import { completenessOf, type GoldCoverage, isIncomplete } from './coverage';
import { decide, isNewer, keepsStored, type Update, writeOf } from './decide';
import { Pacer } from './pacer';
import { differences, eventMs, idOf, type RecordShape, type Row, recordOf, recordTime } from './records';
import { type FinalOutcome, type RetryPolicy, sendWithRetries } from './retry';
import { digestOf, joinUnsent, nothingUnsent } from './unsent';

export interface PublishCounts {
  /** Records written, to either store. */
  ingested: number;
  deleted: number;
  /** Entities whose record was already right, or newer, or held. */
  unchanged: number;
  /** Tries that the store turned away for now. */
  throttled: number;
  invalid: number;
  /**
   * Records that stay as a stream wrote them, since gold has not seen all their events. Absent where there are none.
   */
  held?: number;
}

export const noCounts = (): PublishCounts => ({ ingested: 0, deleted: 0, unchanged: 0, throttled: 0, invalid: 0 });

export function addCounts(to: PublishCounts, more: PublishCounts): PublishCounts {
  for (const key of Object.keys(more) as (keyof PublishCounts)[]) to[key] = (to[key] ?? 0) + (more[key] ?? 0);
  return to;
}

export interface InvalidRecord {
  id: string;
  reason: string;
  record?: OnlineRecord;
}

/** What a publisher is told of the rows that it gets. */
export interface RowContext {
  shape: RecordShape;
  /** Of rows from gold, where a stream may have written to the group too. */
  coverage?: GoldCoverage;
  /** Set where the group may have records that were written with another TTL. */
  isRepublishing?: boolean;
}

export interface PublisherOptions extends RowContext {
  store: OnlineStore;
  group: OnlineGroup;
  /** Default: no limit. */
  maxRecordsPerSecond?: number;
  retry?: RetryPolicy;
  /** Told of work as it is done, also of work that a stop will have done again. */
  onCounts?: (counts: PublishCounts) => void;
}

export interface PublishResult {
  /** How many lines, from the first, are wholly dealt with. */
  lines: number;
  counts: PublishCounts;
  invalid: InvalidRecord[];
  unsent?: Unsent;
  /** What stopped it early, other than the signal. */
  error?: unknown;
}

/** Some lines on their way to the store, and what has become of them so far. */
interface LineBlock {
  signal: AbortSignal;
  counts: PublishCounts;
  invalid: InvalidRecord[];
  /** To be sent again by the next run. */
  owedDays: Set<Day>;
}

interface RecordChanges {
  writes: Write[];
  removals: Removal[];
  /** The writes for entities of which the store showed no record. */
  firstWrites: Set<Write>;
  /** Entities whose provenance no longer tells of their record. */
  takenOver: string[];
}

const BLOCKS_AT_ONCE = 8;
const READS_PER_BLOCK = 2;

const offlineWriteOf = (record: OnlineRecord): Write => ({
  record: { ...record, [RECORD_TIME]: recordTime(eventMs(record)) },
  target: 'offline',
});

/** Sends shards of rows, as lib/sql/latest-rows.ts describes them, to an online store. A repeat is harmless. */
export class Publisher {
  private readonly pacer?: Pacer;

  constructor(private readonly options: PublisherOptions) {
    if (options.maxRecordsPerSecond) this.pacer = new Pacer(options.maxRecordsPerSecond);
  }

  /** Stops soon after `signal` aborts. */
  async publish(lines: readonly string[], signal?: AbortSignal): Promise<PublishResult> {
    const size = this.options.store.batchSizes.read * READS_PER_BLOCK;
    const stop = new AbortController();
    setMaxListeners(0, stop.signal);
    const abort = (): void => stop.abort();
    if (signal?.aborted) abort();
    signal?.addEventListener('abort', abort);

    const blocks: LineBlock[] = [];
    const result: PublishResult = { lines: 0, counts: noCounts(), invalid: [] };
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
      const unsent = { days: [...block.owedDays], refused: block.invalid.map(({ id }) => digestOf(id)) };
      result.unsent = joinUnsent(result.unsent ?? nothingUnsent(), unsent);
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

  private count({ counts }: LineBlock, key: keyof PublishCounts, more: number): void {
    if (more === 0) return;
    counts[key] = (counts[key] ?? 0) + more;
    this.options.onCounts?.({ ...noCounts(), [key]: more });
  }

  private setAside(block: LineBlock, invalid: InvalidRecord): void {
    block.invalid.push(invalid);
    if (invalid.record) block.owedDays.add(dayAt(eventMs(invalid.record)));
    this.count(block, 'invalid', 1);
  }

  private send<Item, T>(
    block: LineBlock,
    items: readonly Item[],
    size: number,
    pacer: Pacer | undefined,
    call: (batch: Item[]) => Promise<StoreOutcome<T>[]>,
  ): Promise<FinalOutcome<T>[]> {
    const paced = async (batch: Item[]): Promise<StoreOutcome<T>[]> => {
      await pacer?.take(batch.length, block.signal);
      const outcomes = await call(batch);
      const throttled = outcomes.filter(({ state }) => state === 'throttled').length;
      pacer?.report(batch.length, throttled);
      this.count(block, 'throttled', throttled);
      return outcomes;
    };
    return sendWithRetries(items, size, paced, this.options.retry, block.signal);
  }

  private read(block: LineBlock, ids: readonly string[]): Promise<FinalOutcome<OnlineRecord | undefined>[]> {
    const { store, group } = this.options;
    return this.send(block, ids, store.batchSizes.read, undefined, (batch) => store.read(group, batch));
  }

  /** Returns the writes that arrived. */
  private async write(block: LineBlock, writes: readonly Write[]): Promise<Write[]> {
    const { store, group } = this.options;
    const call = (batch: Write[]): Promise<StoreOutcome[]> => store.write(group, batch);
    const outcomes = await this.send(block, writes, store.batchSizes.write, this.pacer, call);
    for (const [index, outcome] of outcomes.entries()) {
      const { record } = present(writes[index], 'a write');
      if (outcome.state === 'invalid') {
        this.setAside(block, { id: record[group.identifier] ?? '', reason: outcome.reason, record });
      }
    }
    return writes.filter((_, index) => outcomes[index]?.state === 'done');
  }

  private async remove(block: LineBlock, removals: readonly Removal[]): Promise<void> {
    const { store, group } = this.options;
    const call = (batch: Removal[]): Promise<StoreOutcome[]> =>
      Promise.all(batch.map((each) => store.remove(group, each)));
    const outcomes = await this.send(block, removals, 1, this.pacer, call);
    for (const [index, outcome] of outcomes.entries()) {
      if (outcome.state === 'done') this.count(block, 'deleted', 1);
      else this.setAside(block, { id: removals[index]?.id ?? '', reason: outcome.reason });
    }
  }

  /** An expired record may be out of sight and still in the way of a write. No such record is later than now. */
  private async overwriteExpired(block: LineBlock, writes: readonly Write[]): Promise<void> {
    const { group } = this.options;
    const ids = writes.map(({ record }) => record[group.identifier] ?? '');
    const found = await this.read(block, ids);
    const ignored = writes.filter((_, index) => found[index]?.state === 'done' && !found[index].value);
    const later = ignored.map(({ record }) => writeOf(group, record, Date.now()));
    await this.write(block, later);
  }

  /** The update, or one that keeps the stored record's values where those are not gold's to replace. */
  private wanted(block: LineBlock, update: Update, stored: OnlineRecord, provenance: Provenance | undefined): Update {
    const { shape, coverage } = this.options;
    const { id, record } = update;
    const completeness = coverage ? completenessOf(coverage, stored, record, provenance) : 'unstreamed';
    if (!keepsStored(stored, update, completeness)) return update;
    const isSame = record !== undefined && differences(shape, stored, record).length === 0;
    if (isIncomplete(completeness) && !isNewer(stored, update) && !isSame) {
      this.count(block, 'held', 1);
      if (completeness === 'early') block.owedDays.add(dayAt(eventMs(record ?? stored)));
    }
    return { id, record: stored };
  }

  private async changesFor(block: LineBlock, updates: readonly Update[]): Promise<RecordChanges> {
    const { store, group, shape, coverage } = this.options;
    const ids = updates.map(({ id }) => id);
    const found = await this.read(block, ids);
    // A stream writes provenance first, so a record that has been read has its own by now.
    const provenances = coverage ? store.provenance?.(group).read(ids) : undefined;
    const changes: RecordChanges = { writes: [], removals: [], firstWrites: new Set(), takenOver: [] };
    for (const [index, outcome] of found.entries()) {
      const update = present(updates[index], 'an update');
      if (outcome.state === 'invalid') {
        if (update.record) this.setAside(block, { id: update.id, reason: outcome.reason, record: update.record });
        else this.count(block, 'unchanged', 1);
        continue;
      }
      const stored = outcome.value;
      const provenance = provenances?.[index];
      const wanted = stored ? this.wanted(block, update, stored, provenance) : update;
      const action = decide(shape, group, wanted, stored, Date.now());
      if (!action) {
        this.count(block, 'unchanged', 1);
        continue;
      }
      if ('record' in action) {
        changes.writes.push(action);
        if (!stored) changes.firstWrites.add(action);
      } else {
        changes.removals.push(action);
      }
      if (wanted === update && provenance) changes.takenOver.push(update.id);
    }
    return changes;
  }

  private async publishBlock(lines: readonly string[], signal: AbortSignal): Promise<LineBlock> {
    const { store, group, shape, isRepublishing } = this.options;
    const block: LineBlock = { signal, counts: noCounts(), invalid: [], owedDays: new Set() };
    const rows = lines.map((line) => parseRow<Row>(line));
    const updates = rows.filter((row) => !row._history).map((row) => this.updateOf(row));
    const history = rows.filter((row) => row._history).map((row) => offlineWriteOf(recordOf(shape, group, row)));
    const { writes, removals, firstWrites, takenOver } = await this.changesFor(block, updates);

    const written = await this.write(block, [...history, ...writes]);
    this.count(block, 'ingested', written.length);
    await this.remove(block, removals);
    store.provenance?.(group).update(takenOver, () => undefined);
    const unconfirmed = isRepublishing ? written.filter((write) => firstWrites.has(write)) : [];
    await this.overwriteExpired(block, unconfirmed);
    return block;
  }
}
