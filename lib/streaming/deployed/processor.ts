// Applies a version's entity updates to the stack's state table, online store and queues.

import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import type { Version } from '../../definitions/model';
import { HindcastError, messageOf } from '../../errors';
import { stringifyRow } from '../../json-rows';
import { onlineGroup } from '../../online/online-group';
import type { Pacer } from '../../online/pacer';
import { Publisher } from '../../online/publisher';
import { backoffMs } from '../../online/retry';
import { entityKey } from '../entity';
import { applyUpdate, type EntityUpdate, possibleRows, type UpdateContext, type UpdateResult } from '../entity-update';
import { compileProgram, type Program } from '../program';
import { BRIEF, DimensionItems, WRITES_AT_ONCE } from './dimension-items';
import { type DeadLetter, MOST_QUOTED_CHARACTERS } from './queues';
import { type StoredState, type StreamStart, stateKey } from './state-table';
import type { StreamingStack } from './streaming-stack';

export interface BatchResult {
  /** The updates that may work if they are tried again, with their errors. */
  failed: Map<EntityUpdate, unknown>;
  /** The updates that the budget had no time for. */
  deferred: Set<EntityUpdate>;
  duplicates: number;
  published: number;
}

/** Spaces out updates by their write units, until the signal. */
export interface WriteBudget {
  pacer: Pacer;
  signal: AbortSignal;
}

/** An update, with its entity's item as it was last read. */
interface KeyedUpdate {
  update: EntityUpdate;
  key: string;
  stored: StoredState;
}

interface AppliedUpdate extends KeyedUpdate {
  result: UpdateResult;
}

/** An update that writes no state may still write a record. */
const writeUnitsOf = ({ storing }: UpdateResult, { bytes = 1 }: StoredState): number =>
  storing === 'keep' ? 1 : Math.ceil(bytes / 1024);

/** False where the budget's time ran out first. */
export async function waitForBudget(units: number, budget: WriteBudget | undefined): Promise<boolean> {
  try {
    await budget?.pacer.take(units, budget.signal);
    return true;
  } catch {
    return false;
  }
}

export class VersionProcessor {
  readonly program: Program;

  constructor(
    private readonly deployment: StreamingStack,
    readonly version: Version,
  ) {
    this.program = compileProgram(version);
  }

  dimensionsSince(streamStart: StreamStart): DimensionItems {
    return new DimensionItems(this.deployment.states, this.program, streamStart);
  }

  private deadLetter(entity: string, reason: string): DeadLetter {
    return { table: this.version.table, entity: entity.slice(0, MOST_QUOTED_CHARACTERS), reason };
  }

  /** Saves one entity's next state, starting over wherever another writer came first. */
  private async save(
    keyed: KeyedUpdate,
    context: UpdateContext,
    dimensions: DimensionItems,
    budget?: WriteBudget,
  ): Promise<AppliedUpdate | 'replaced' | 'deferred'> {
    const { states } = this.deployment;
    const { update, key } = keyed;
    let { stored } = keyed;
    for (let attempt = 1; attempt <= BRIEF.attempts; attempt++) {
      await dimensions.fetchFor(possibleRows(this.program, stored.state, update));
      const result = applyUpdate(dimensions.program, stored.state, structuredClone(update), context);
      if (!result) return 'replaced';
      const hasTime = await waitForBudget(writeUnitsOf(result, stored), budget);
      if (!hasTime) return 'deferred';
      const applied: AppliedUpdate = { update, key, stored, result };
      if (result.storing !== 'write') return applied;
      const isWritten = await states.write(key, stored, result.state, result.expiresMs);
      if (isWritten) return applied;
      await sleep(backoffMs(BRIEF, attempt, Math.random()));
      [stored = {}] = await states.read([key]);
    }
    throw new Error(`Other writers kept changing ${key}.`);
  }

  /** Returns how many records were written. Those that the store refuses are added to `letters`. */
  private async publish(applied: readonly AppliedUpdate[], letters: DeadLetter[]): Promise<number> {
    const { deployment, version } = this;
    const lines = applied.flatMap(({ result: { state } }) => (state.row ? stringifyRow(state.row) : []));
    if (lines.length === 0) return 0;
    const publisher = new Publisher({
      store: await deployment.online.open(),
      group: onlineGroup(deployment, version),
      shape: version,
      retry: BRIEF,
    });
    const { counts, invalid, error } = await publisher.publish(lines);
    if (error) throw error;
    for (const { id, reason } of invalid) letters.push(this.deadLetter(id, reason));
    return counts.ingested;
  }

  private async readStates(updates: readonly EntityUpdate[], streamStart: StreamStart): Promise<KeyedUpdate[]> {
    const keys = updates.map(({ values }) => stateKey(this.version.table, streamStart, entityKey(values)));
    const stored = await this.deployment.states.read(keys);
    return updates.map((update, index) => ({ update, key: keys[index] ?? '', stored: stored[index] ?? {} }));
  }

  private setTimers(applied: readonly AppliedUpdate[], streamStartMs: number): Promise<void> {
    const { table } = this.version;
    const timers = applied.flatMap(({ update, result }) =>
      result.timers.map((timer) => ({ ...timer, table, streamStartMs, entity: update.values })),
    );
    return this.deployment.queues.setTimers(timers, Date.now());
  }

  /** Each update is of another entity. Whatever fails, processing the same updates again is harmless. */
  async process(
    updates: readonly EntityUpdate[],
    streamStart: StreamStart,
    readMs: number,
    budget?: WriteBudget,
  ): Promise<BatchResult> {
    const { states, queues } = this.deployment;
    const context: UpdateContext = { wallMs: Date.now(), readMs, streamStart };
    const batch: BatchResult = { failed: new Map(), deferred: new Set(), duplicates: 0, published: 0 };
    const applied: AppliedUpdate[] = [];
    const letters: DeadLetter[] = [];
    const dimensions = this.dimensionsSince(streamStart);

    const attempt = async (keyed: KeyedUpdate): Promise<void> => {
      const { update } = keyed;
      try {
        const saved = await this.save(keyed, context, dimensions, budget);
        if (saved === 'deferred') batch.deferred.add(update);
        if (saved === 'deferred' || saved === 'replaced') return;
        applied.push(saved);
        batch.duplicates += saved.result.duplicates;
        const [failure] = saved.result.failures;
        if (failure) letters.push(this.deadLetter(entityKey(update.values), failure));
      } catch (error) {
        const isPermanent = error instanceof HindcastError && error.kind === 'input';
        if (isPermanent) letters.push(this.deadLetter(entityKey(update.values), messageOf(error)));
        else batch.failed.set(update, error);
      }
    };
    const limit = pLimit(WRITES_AT_ONCE);
    const keyedUpdates = await this.readStates(updates, streamStart);
    await dimensions.fetchFor(
      keyedUpdates.flatMap(({ stored, update }) => possibleRows(this.program, stored.state, update)),
    );
    await Promise.all(keyedUpdates.map((keyed) => limit(attempt, keyed)));

    await this.setTimers(applied, streamStart.atMs);
    if (streamStart.isWarm) batch.published = await this.publish(applied, letters);
    const finished = applied.filter(({ result }) => result.storing === 'remove');
    await Promise.all(finished.map(({ key, stored }) => limit(() => states.remove(key, stored))));
    await queues.sendDeadLetters(letters);
    return batch;
  }
}
