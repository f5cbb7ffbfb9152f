// A deployed stream's dimensions: an item for each key, which never expires.
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { groupBy } from '../../collections';
import { backoffMs, type RetryPolicy } from '../../online/retry';
import { DAY_MS } from '../../types/duration';
import type { Value } from '../../types/value';
import { DimensionStore, type StatesName, statesKey } from '../dimension-store';
import type { Program } from '../program';
import { STATE_FORMAT } from '../state-text';
import { dimensionItemKey, type StateTable, type StoredStates, type StreamStart } from './state-table';

export const WRITES_AT_ONCE = 32;
/** Short, since a shard waits meanwhile, and Lambda tries the batch again anyway. */
export const BRIEF: RetryPolicy = { attempts: 8, firstDelayMs: 20, longestDelayMs: 2000 };

export interface DimensionRow {
  source: number;
  values: Value[];
}

/** For one batch: what it reads is not read again. */
export class DimensionItems {
  /** Its lookups see the items that have been fetched. */
  readonly program: Program;
  private readonly fetched = new Map<string, Promise<void>>();

  constructor(
    private readonly states: StateTable,
    program: Program,
    private readonly start: StreamStart,
  ) {
    this.program = { ...program, dimensions: new DimensionStore(program.sources) };
  }

  private keyOf(name: StatesName): string {
    return dimensionItemKey(this.program.version.table, this.start, name);
  }

  private async read(keys: readonly string[]): Promise<void> {
    for (const { state } of await this.states.read<StoredStates>(keys)) if (state) this.program.dimensions.set(state);
  }

  /** Reads what the rows with these values of their own look up. */
  async fetchFor(rows: readonly Value[][]): Promise<void> {
    const { lookedUpBy, dimensions } = this.program;
    const names = rows.flatMap(lookedUpBy).flatMap(({ source, key }) => dimensions.namesOf(source, key));
    const keys = [...new Set(names.map((name) => this.keyOf(name)))];
    const unread = keys.filter((key) => !this.fetched.has(key));
    if (unread.length > 0) {
      const reading = this.read(unread);
      for (const key of unread) this.fetched.set(key, reading);
    }
    await Promise.all(keys.map((key) => this.fetched.get(key)));
  }

  private async change(name: StatesName, rows: readonly Value[][], fromMs: number): Promise<void> {
    const key = this.keyOf(name);
    for (let attempt = 1; attempt <= BRIEF.attempts; attempt++) {
      const [stored = {}] = await this.states.read<StoredStates>([key]);
      const store = new DimensionStore(this.program.sources);
      if (stored.state) store.set(stored.state);
      const changes = rows.map((values) => store.insert(name, values, fromMs));
      const entry = store.get(name);
      if (!entry || !changes.includes(true)) return;
      if (await this.states.write(key, stored, { ...entry, format: STATE_FORMAT })) return;
      await sleep(backoffMs(BRIEF, attempt, Math.random()));
    }
    throw new Error(`Other writers kept changing ${key}.`);
  }

  /** Adding a row again is harmless. States that ended over a day before the stream's next row are dropped. */
  async add(rows: readonly DimensionRow[], readMs: number): Promise<void> {
    const { version, dimensions } = this.program;
    const fromMs = (this.start.isWarm ? readMs : Math.min(readMs, this.start.atMs)) - (version.everyMs ?? 0) - DAY_MS;
    const changes = rows.flatMap(({ source, values }) =>
      dimensions.namesChangedBy(source, values).map((name) => ({ name, values })),
    );
    const limit = pLimit(WRITES_AT_ONCE);
    const byItem = groupBy(changes, ({ name }) => statesKey(name));
    await Promise.all(
      byItem.map((own) =>
        limit(() =>
          this.change(
            own[0].name,
            own.map(({ values }) => values),
            fromMs,
          ),
        ),
      ),
    );
  }
}
