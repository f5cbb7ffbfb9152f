// A source's state at one commit, saved so that a reader need not add up all the commits before it. The commits remain
// the record: a checkpoint that is missing, damaged or of another ledger is made again from them.
import { createHash } from 'node:crypto';
import { gunzipSync, gzipSync } from 'node:zlib';
import type { SourceState } from '../planning/table-state';
import type { FileEntry, PageAddress, PageStore, SavedPage } from './known-files';
import type { LedgerStore, TableId } from './store';

const CHECKPOINT_FORMAT = 1;
const HEAD = 'state.json.gz';

/** None changes a result. */
export const CHECKPOINTS = {
  /** A checkpoint is due once the commits after the last one are this many, or name this many files. */
  everyCommits: 50,
  everyFiles: 2000,
  /** One that is made from many commits is saved on the way, so that memory stays bounded. */
  mostUnsavedFiles: 100_000,
  pageFiles: 4000,
};

interface Checkpoint {
  state: SourceState;
  pages: SavedPage[];
}

type Entries<M> = M extends Map<infer K, infer V> ? [K, V][] : never;

interface StoredCheckpoint extends Omit<SourceState, 'days' | 'changes'> {
  format: number;
  /** Tells its commit from one of the same number in a ledger that was restored or made anew. */
  commitStamp?: string;
  days: Entries<SourceState['days']>;
  changes: Entries<SourceState['changes']>;
  pages: SavedPage[];
}

/** A page that a checkpoint names is gone or holds something else. */
export class DamagedCheckpoint extends Error {}

const pack = (value: unknown): Buffer => gzipSync(JSON.stringify(value), { level: 3 });
const unpack = <T>(bytes: Buffer): T => JSON.parse(gunzipSync(bytes).toString()) as T;
const digestOf = (bytes: Buffer): string => createHash('sha256').update(bytes).digest('hex').slice(0, 32);
const pageName = (id: number, slot: number): string => `files-${id}-${slot}.json.gz`;

export class CheckpointStore implements PageStore {
  constructor(
    private readonly store: LedgerStore,
    private readonly table: TableId,
  ) {}

  async read({ id, slot, digest }: PageAddress): Promise<FileEntry[]> {
    const name = pageName(id, slot);
    const bytes = await this.store.readCheckpoint(this.table, name);
    if (bytes && digestOf(bytes) === digest) return unpack(bytes);
    throw new DamagedCheckpoint(`${name} is not as the checkpoint of ${this.table} has it. Run again.`);
  }

  /** A page alternates between two names, so nothing is left to delete. */
  async write(id: number, entries: readonly FileEntry[], replaced?: PageAddress): Promise<PageAddress> {
    const slot = replaced?.slot === 0 ? 1 : 0;
    const bytes = pack(entries);
    await this.store.writeCheckpoint(this.table, pageName(id, slot), bytes);
    return { id, slot, digest: digestOf(bytes) };
  }

  private async stored(): Promise<StoredCheckpoint | undefined> {
    const bytes = await this.store.readCheckpoint(this.table, HEAD);
    try {
      return bytes && unpack(bytes);
    } catch {
      return undefined;
    }
  }

  async latest(): Promise<Checkpoint | undefined> {
    const stored = await this.stored();
    if (stored?.format !== CHECKPOINT_FORMAT) return undefined;
    const { format: _, commitStamp, days, changes, pages, ...rest } = stored;
    if (commitStamp !== (await this.store.commitStamp(this.table, stored.commit))) return undefined;
    return { state: { ...rest, days: new Map(days), changes: new Map(changes) }, pages };
  }

  async save({ state, pages }: Checkpoint): Promise<void> {
    const stored: StoredCheckpoint = {
      format: CHECKPOINT_FORMAT,
      commitStamp: await this.store.commitStamp(this.table, state.commit),
      ...state,
      days: [...state.days],
      changes: [...state.changes],
      pages,
    };
    await this.store.writeCheckpoint(this.table, HEAD, pack(stored));
  }
}
