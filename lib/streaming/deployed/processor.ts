// Gives entities their turns against the stack's state table, online store and queues.
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import type { Version } from '../../definitions/model';
import { HindcastError, messageOf } from '../../errors';
import { stringifyRow } from '../../json-rows';
import { onlineGroup } from '../../online/online-group';
import type { Pacer } from '../../online/pacer';
import { Publisher } from '../../online/publisher';
import { backoffMs, type RetryPolicy } from '../../online/retry';
import { entityKey } from '../entity';
import { applyUpdate, type EntityUpdate, type UpdateContext, type UpdateResult } from '../entity-update';
import { compileProgram, type Program } from '../program';
import type { DeadLetter } from './queues';
import { type Stored, type StreamStart, stateKey } from './state-table';
import type { StreamingStack } from './streaming-stack';

export interface BatchResult {
  /** The turns that may work if they are tried again. */
  failed: Map<EntityUpdate, unknown>;
  /** The turns that the budget had no time for. */
  deferred: Set<EntityUpdate>;
  duplicates: number;
  published: number;
}

/** Spaces out turns by their write units, until the signal. */
export interface Budget {
  pacer: Pacer;
  signal: AbortSignal;
}

interface Taken {
  key: string;
  turn: EntityUpdate;
  result: UpdateResult;
  was: Stored;
}

/** A turn that writes no state may still write a record. */
const unitsOf = ({ storing }: UpdateResult, { bytes = 1 }: Stored): number =>
  storing === 'keep' ? 1 : Math.ceil(bytes / 1024);

const hasTimeFor = async (units: number, budget?: Budget): Promise<boolean> =>
  !budget ||
  budget.pacer.take(units, budget.signal).then(
    () => true,
    () => false,
  );

const WRITES_AT_ONCE = 32;
/** Short, since a shard waits meanwhile, and Lambda tries the batch again anyway. */
const BRIEF: RetryPolicy = { attempts: 8, firstDelayMs: 20, longestDelayMs: 2000 };

export class VersionProcessor {
  readonly program: Program;

  constructor(
    private readonly deployment: StreamingStack,
    readonly version: Version,
  ) {
    this.program = compileProgram(version);
  }

  /** Saves one entity's next state, starting over wherever another writer came first. */
  private async save(
    key: string,
    first: Stored,
    turn: EntityUpdate,
    moment: UpdateContext,
    budget?: Budget,
  ): Promise<Taken | 'replaced' | 'deferred'> {
    const { states } = this.deployment;
    for (let attempt = 1, stored = first; attempt <= BRIEF.attempts; attempt++) {
      const result = applyUpdate(this.program, stored.state, structuredClone(turn), moment);
      if (!result) return 'replaced';
      if (!(await hasTimeFor(unitsOf(result, stored), budget))) return 'deferred';
      if (result.storing !== 'write' || (await states.write(key, stored, result.state, result.expiresMs)))
        return { key, turn, result, was: stored };
      await sleep(backoffMs(BRIEF, attempt, Math.random()));
      [stored = {}] = await states.read([key]);
    }
    throw new Error(`Other writers kept changing ${key}.`);
  }

  private async publish(results: readonly UpdateResult[], letters: DeadLetter[]): Promise<number> {
    const { deployment, version } = this;
    const lines = results.flatMap(({ state }) => (state.row ? stringifyRow(state.row) : []));
    if (lines.length === 0) return 0;
    const publisher = new Publisher({
      store: await deployment.online.open(),
      group: onlineGroup(deployment, version),
      shape: version,
      retry: BRIEF,
    });
    const { counts, invalid, error } = await publisher.publish(lines);
    if (error) throw error;
    letters.push(...invalid.map(({ id, reason }) => ({ table: version.table, entity: id.slice(0, 2000), reason })));
    return counts.ingested;
  }

  /** Each turn is of another entity. Whatever fails, taking the same turns again is harmless. */
  async process(
    turns: readonly EntityUpdate[],
    seam: StreamStart,
    readMs: number,
    budget?: Budget,
  ): Promise<BatchResult> {
    const { states, queues } = this.deployment;
    const { table } = this.version;
    const moment = { wallMs: Date.now(), readMs, seam };
    const keys = turns.map(({ values }) => stateKey(table, seam, entityKey(values)));
    const stored = await states.read(keys);
    const limit = pLimit(WRITES_AT_ONCE);
    const outcomes: BatchResult = { failed: new Map(), deferred: new Set(), duplicates: 0, published: 0 };
    const done: Taken[] = [];
    const letters: DeadLetter[] = [];
    const attempt = async (turn: EntityUpdate, key: string, first: Stored): Promise<void> => {
      const bury = (reason: string): number =>
        letters.push({ table, entity: entityKey(turn.values).slice(0, 2000), reason });
      try {
        const taken = await this.save(key, first, turn, moment, budget);
        if (taken === 'deferred') outcomes.deferred.add(turn);
        if (typeof taken === 'string') return;
        done.push(taken);
        taken.result.failures.slice(0, 1).forEach(bury);
        outcomes.duplicates += taken.result.duplicates;
      } catch (error) {
        if (error instanceof HindcastError && error.kind === 'input') bury(messageOf(error));
        else outcomes.failed.set(turn, error);
      }
    };
    await Promise.all(turns.map((turn, index) => limit(attempt, turn, keys[index] ?? '', stored[index] ?? {})));

    const timers = done.flatMap(({ turn, result }) =>
      result.timers.map((wake) => ({ ...wake, table, seamMs: seam.atMs, entity: turn.values })),
    );
    await queues.setTimers(timers, Date.now());
    if (seam.isWarm)
      outcomes.published = await this.publish(
        done.map(({ result }) => result),
        letters,
      );
    await Promise.all(
      done
        .filter(({ result }) => result.storing === 'remove')
        .map(({ key, was }) => limit(() => states.remove(key, was))),
    );
    await queues.bury(letters);
    return outcomes;
  }
}
