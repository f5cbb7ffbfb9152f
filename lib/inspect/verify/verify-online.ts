import { setTimeout as sleep } from 'node:timers/promises';
import { sumOf } from '../../collections';
import type { Version } from '../../definitions/model';
import type { Compile } from '../../engines/engine';
import { parseRow } from '../../json-rows';
import { completenessOf, type GoldCoverage, isIncomplete } from '../../online/coverage';
import { coverageOf } from '../../online/gold-coverage';
import { onlineGroup } from '../../online/online-group';
import { type Row, recordOf } from '../../online/records';
import { sendWithRetries } from '../../online/retry';
import { lastPublished } from '../../online/store-contents';
import { compileLatest } from '../../sql/latest-rows';
import { asStored, goldSlice } from '../../workspace/gold-slices';
import type { OnlineGroup, OnlineRecord, OnlineStore } from '../../workspace/online-store';
import { provenanceRecords, type StreamedRecords } from '../../workspace/streamed-records';
import type { Workspace } from '../../workspace/workspace';
import type { Findings } from './findings';
import { checkRecord, type Evidence, type Rules } from './online-check';

const CHECK = 'online';
const READS_AT_ONCE = 8;
/** A running stream saves its row before it publishes it, so the two can differ for a moment. */
const PAUSES_MS = [100, 300, 600];

interface CheckedEntity {
  id: string;
  gold?: OnlineRecord;
  /** Any record of it, to know its entity's values by. */
  sample?: OnlineRecord;
  /** The stream's row at the last look. */
  earlier?: OnlineRecord;
}

async function* inBatches<T>(items: AsyncIterable<T>, size: number): AsyncIterable<T[]> {
  let batch: T[] = [];
  for await (const item of items) {
    batch.push(item);
    if (batch.length < size) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

/** The stream's entities whose events gold has not seen. */
async function* aheadOfGold(stream: StreamedRecords, coverage: GoldCoverage | undefined): AsyncIterable<CheckedEntity> {
  for await (const { id, record, provenance } of stream.all()) {
    if (record && coverage && isIncomplete(completenessOf(coverage, record, undefined, provenance))) {
      yield { id, sample: record };
    }
  }
}

async function* ofStore(store: OnlineStore, group: OnlineGroup): AsyncIterable<CheckedEntity> {
  for await (const id of store.ids(group)) yield { id };
}

class OnlineVerifier {
  private readonly known = new Set<string>();

  constructor(
    private readonly store: OnlineStore,
    private readonly stream: StreamedRecords,
    private readonly rules: Rules,
    private readonly findings: Findings,
  ) {}

  private async evidenceOf(entities: readonly CheckedEntity[]): Promise<Evidence[]> {
    const { store, stream, rules } = this;
    const ids = entities.map(({ id }) => id);
    const found = await sendWithRetries(ids, store.batchSizes.read, (batch) => store.read(rules.group, batch));
    const stored = found.map((each) => (each.state === 'done' ? each.value : undefined));
    const samples = entities.map(
      ({ id, sample }, index) => stored[index] ?? sample ?? { [rules.group.identifier]: id },
    );
    const streamed = await stream.read(samples);
    return entities.map(({ gold, earlier }, index) => ({
      gold,
      earlier,
      stored: stored[index],
      streamed: streamed[index],
    }));
  }

  private async checkBatch(entities: readonly CheckedEntity[], pausesMs: readonly number[]): Promise<void> {
    const { findings } = this;
    const [pauseMs, ...laterPausesMs] = pausesMs;
    const doubtful: CheckedEntity[] = [];
    const evidence = await this.evidenceOf(entities);
    for (const [index, entity] of entities.entries()) {
      const { by, problem } = checkRecord(this.rules, evidence[index] ?? {}, Date.now());
      if (by === 'nothing') continue;
      if (problem && by === 'stream' && pauseMs !== undefined) {
        doubtful.push({ ...entity, earlier: evidence[index]?.streamed?.record });
        continue;
      }
      if (entity.sample || by === 'stream') findings.checked(CHECK, 1);
      if (problem) findings.fail(CHECK, { entity: entity.id, ...problem });
    }
    if (doubtful.length === 0) return;
    await sleep(pauseMs);
    await this.checkBatch(doubtful, laterPausesMs);
  }

  private async *unchecked(entities: AsyncIterable<CheckedEntity>, most: number): AsyncIterable<CheckedEntity> {
    let left = most;
    for await (const entity of entities) {
      if (this.known.has(entity.id)) continue;
      this.known.add(entity.id);
      yield entity;
      left--;
      if (left <= 0) return;
    }
  }

  /** Checks those that it has not checked yet, up to a number, and returns how many it has met in all. */
  async check(entities: AsyncIterable<CheckedEntity>, most = Number.POSITIVE_INFINITY): Promise<number> {
    const size = this.store.batchSizes.read * READS_AT_ONCE;
    for await (const batch of inBatches(this.unchecked(entities, most), size)) await this.checkBatch(batch, PAUSES_MS);
    return this.known.size;
  }
}

/**
 * Compares the online store with gold's latest rows, and with the stream's where those are ahead: for a sample of
 * entities, or for all and in both directions.
 */
export async function verifyOnline(
  workspace: Workspace,
  defined: Version,
  sample: number | undefined,
  findings: Findings,
): Promise<void> {
  const group = onlineGroup(workspace, defined);
  const gold = await workspace.ledger.version(defined.table);
  const version = asStored(defined, gold);
  const published = await lastPublished(workspace, defined);
  // Ticks that have come due since the last publication are not the store's fault.
  const horizonMs = version.everyMs ? (published?.horizonMs ?? Date.now()) : undefined;
  const coverage = await coverageOf(workspace, defined, { horizonMs, groupCreatedMs: published?.groupCreatedMs });
  const deployed = defined.streaming && (await workspace.deployedRecords?.(defined, group));

  async function* ofGold(): AsyncIterable<CheckedEntity> {
    const rows = sumOf(gold.days.values(), (day) => day.rows);
    const compile: Compile = (dialect, rowsOf) =>
      compileLatest(dialect, version, { rows: rowsOf(goldSlice(version, gold)), horizonMs }, sample);
    const engine = await workspace.engine();
    for await (const lines of await engine.shards(compile, 'verify', rows)) {
      for (const line of lines) {
        const record = recordOf(version, group, parseRow<Row>(line));
        yield { id: record[group.identifier] ?? '', gold: record, sample: record };
      }
    }
  }

  const store = await workspace.online.open();
  try {
    const stream = deployed ?? provenanceRecords(store.provenance?.(group), group.identifier);
    const rules: Rules = { shape: version, group, coverage, ofForgotten: stream.ofForgotten };
    const verifier = new OnlineVerifier(store, stream, rules, findings);
    findings.checked(CHECK, 0);
    const goldEntities = await verifier.check(ofGold());
    // Only where all of gold's entities have been met is it known that the stream's others have no gold row.
    if (sample === undefined || goldEntities < sample) {
      const left = sample === undefined ? undefined : sample - goldEntities;
      await verifier.check(aheadOfGold(stream, coverage), left);
    }
    if (sample === undefined) await verifier.check(ofStore(store, group));
  } finally {
    await store.close();
  }
}
