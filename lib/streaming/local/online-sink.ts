// Sends a local stream's rows to the online store.
import type { Version } from '../../definitions/model';
import { stringifyRow } from '../../json-rows';
import { onlineGroup } from '../../online/online-group';
import { addCounts, noCounts, type PublishCounts, Publisher } from '../../online/publisher';
import { eventMs, idOf, type Row, recordOf } from '../../online/records';
import { Overflow } from '../../types/arithmetic';
import type { Value } from '../../types/value';
import type {
  OnlineGroup,
  OnlineRecord,
  OnlineStore,
  ProvenanceStore,
  UnlandedEvent,
} from '../../workspace/online-store';
import type { Deployment } from '../../workspace/workspace';
import { type Entity, entityKey, entityValues, eventOf } from '../entity';
import type { StreamEvent } from '../event';
import type { GoldRow, Program } from '../program';
import { addUnlanded, withUnlanded } from './unlanded-events';

const MOST_BUFFERED = 50_000;
const PUBLISH_EVERY_MS = 500;

/** Whether silver would have the event. */
function passes({ sources }: Program, { source, values }: StreamEvent): boolean {
  try {
    return sources[source]?.passes(values) === true;
  } catch (error) {
    if (error instanceof Overflow) return false;
    throw error;
  }
}

/**
 * Keeps each entity's latest row, and sends them to the online store now and then. Beside each it stores its
 * provenance, by which a backfill can tell whether it has seen as much.
 */
export class OnlineSink {
  readonly counts: PublishCounts = noCounts();
  private readonly rows = new Map<string, GoldRow>();
  /** By entity, the events since the last publication that are not in bronze. */
  private readonly unlanded = new Map<string, { entity: Value[]; events: UnlandedEvent[] }>();
  private store?: OnlineStore;
  private sentMs = 0;

  constructor(
    private readonly deployment: Deployment,
    private readonly version: Version,
  ) {}

  set(entity: Entity, row: GoldRow): void {
    this.rows.set(entityKey(entity.values), row);
  }

  /** Takes an event that counts, and that `--keep` has not added to bronze. */
  addUnlanded(program: Program, source: number, values: Value[]): void {
    const event = eventOf(program, source, values);
    if (!passes(program, event)) return;
    const entity = entityValues(program, event) ?? [];
    const key = entityKey(entity);
    const own = this.unlanded.get(key) ?? { entity, events: [] };
    this.unlanded.set(key, own);
    addUnlanded(program, own.events, event);
  }

  private idOfEntity(group: OnlineGroup, values: readonly Value[]): string {
    const { entity, columns } = this.version;
    const row: Row = {};
    for (const [index, name] of entity.entries()) {
      const isTime = columns.some((column) => column.name === name && column.type === 'timestamp');
      row[name] = isTime ? new Date(Number(values[index])).toISOString() : values[index];
    }
    return idOf(this.version, group, row);
  }

  private writeProvenance(provenance: ProvenanceStore, group: OnlineGroup): void {
    const { version } = this;
    const records = new Map<string, OnlineRecord>();
    for (const row of this.rows.values()) {
      const record = recordOf(version, group, row);
      records.set(record[group.identifier] ?? '', record);
    }
    const unlanded = new Map<string, UnlandedEvent[]>();
    for (const { entity, events } of this.unlanded.values()) unlanded.set(this.idOfEntity(group, entity), events);
    // By the clock that runs take their start from.
    const landedMs = Date.parse(new Date().toISOString());
    const ids = new Set([...records.keys(), ...unlanded.keys()]);
    provenance.update([...ids], (stored, id) => {
      const known = stored?.fingerprint === version.fingerprint ? stored : undefined;
      const own = records.get(id);
      const isLatest = own !== undefined && !(known?.record && eventMs(known.record) > eventMs(own));
      return {
        format: 1,
        fingerprint: version.fingerprint,
        id,
        record: isLatest ? own : known?.record,
        landedMs,
        unlanded: withUnlanded(known?.unlanded ?? [], unlanded.get(id) ?? []),
      };
    });
  }

  get isPublished(): boolean {
    return this.rows.size === 0;
  }

  async publish(onlyIfDue: boolean): Promise<void> {
    const { deployment, version, rows } = this;
    const buffered = Math.max(rows.size, this.unlanded.size);
    if (buffered === 0) return;
    if (onlyIfDue && buffered < MOST_BUFFERED && Date.now() < this.sentMs + PUBLISH_EVERY_MS) return;
    this.store ??= await deployment.online.open();
    const startedMs = Date.now();
    const group = onlineGroup(deployment, version);
    const provenance = this.store.provenance?.(group);
    // Provenance goes first, so that no backfill meets a record without it.
    if (provenance) this.writeProvenance(provenance, group);
    const lines = [...rows.values()].map((row) => stringifyRow(row));
    rows.clear();
    this.unlanded.clear();
    const { counts, error } = await new Publisher({ store: this.store, group, shape: version }).publish(lines);
    if (error) throw error;
    addCounts(this.counts, counts);
    // A replay of a file spends at most a tenth of its time here.
    this.sentMs = Date.now() + 9 * (Date.now() - startedMs);
  }

  async close(): Promise<void> {
    await this.store?.close();
  }
}
