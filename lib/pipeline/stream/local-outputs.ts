// Where a local stream's rows go.
import type { Version } from '../../definitions/model';
import { stringifyRow } from '../../json-rows';
import { addCounts, noCounts, type PublishCounts, Publisher } from '../../online/publisher';
import type { OnlineStore } from '../../online/store';
import { type Entity, entityKey } from '../../streaming/entity';
import type { GoldRow } from '../../streaming/program';
import { onlineGroup } from '../online-step';
import type { Site } from '../workspace';

const MOST_HELD = 50_000;
const PUBLISH_EVERY_MS = 500;

/** Keeps each entity's latest row, and sends them to the online store now and then. */
export class LatestRows {
  readonly counts: PublishCounts = noCounts();
  private readonly rows = new Map<string, GoldRow>();
  private store?: OnlineStore;
  private sentMs = 0;

  constructor(
    private readonly site: Site,
    private readonly version: Version,
  ) {}

  set(entity: Entity, row: GoldRow): void {
    this.rows.set(entityKey(entity.values), row);
  }

  get isPublished(): boolean {
    return this.rows.size === 0;
  }

  async publish(onlyIfDue: boolean): Promise<void> {
    const { site, version, rows } = this;
    if (rows.size === 0 || (onlyIfDue && rows.size < MOST_HELD && Date.now() < this.sentMs + PUBLISH_EVERY_MS)) return;
    this.store ??= await site.online.open();
    const lines = [...rows.values()].map((row) => stringifyRow(row));
    rows.clear();
    const startedMs = Date.now();
    const { counts, error } = await new Publisher({
      store: this.store,
      group: onlineGroup(site, version),
      shape: version,
    }).publish(lines);
    if (error) throw error;
    addCounts(this.counts, counts);
    // A replay of a file spends at most a tenth of its time here.
    this.sentMs = Date.now() + 9 * (Date.now() - startedMs);
  }

  async close(): Promise<void> {
    await this.store?.close();
  }
}
