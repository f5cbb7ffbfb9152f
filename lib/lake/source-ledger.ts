import { emptySource, type SourceState } from '../planning/table-state';
import { CHECKPOINTS, CheckpointStore, DamagedCheckpoint } from './checkpoint';
import { applyLoad, type Commit, causeOf, checkCommit, type LoadChange } from './commits';
import { KnownFiles } from './known-files';
import type { LedgerStore, TableId } from './store';

/** A source at one commit, and how far that is past the checkpoint. */
interface Replay {
  state: SourceState;
  files: KnownFiles;
  unsavedCommits: number;
  unsavedFiles: number;
}

const isDue = ({ unsavedCommits, unsavedFiles }: Replay): boolean =>
  unsavedCommits >= CHECKPOINTS.everyCommits || unsavedFiles >= CHECKPOINTS.everyFiles;

/** Reads a source from its checkpoint and the commits after it, one commit at a time. */
export class SourceLedger {
  private readonly checkpoints: CheckpointStore;
  private lastRead?: Replay;
  private isDamaged = false;

  constructor(
    private readonly store: LedgerStore,
    private readonly table: TableId,
  ) {
    this.checkpoints = new CheckpointStore(store, table);
  }

  private async start(asOf: number): Promise<Replay> {
    const latest = this.isDamaged ? undefined : await this.checkpoints.latest();
    const usable = latest && latest.state.commit <= asOf ? latest : undefined;
    const files = new KnownFiles(this.checkpoints, usable?.pages);
    return { state: usable?.state ?? emptySource(), files, unsavedCommits: 0, unsavedFiles: 0 };
  }

  private async replay(asOf: number, mostUnsavedFiles = Number.POSITIVE_INFINITY): Promise<Replay> {
    const replay = await this.start(asOf);
    const { state, files } = replay;
    for await (const each of this.store.commits(this.table, state.commit)) {
      if (each.number > asOf) break;
      const commit = checkCommit(this.table, each) as Commit<LoadChange>;
      const keys = Object.keys(commit.files);
      const cause = causeOf(commit, await files.lookUp(keys));
      if (commit.fingerprint !== state.fingerprint) files.clear();
      await files.update(commit.files);
      applyLoad(state, commit, cause);
      replay.unsavedCommits += 1;
      replay.unsavedFiles += keys.length;
      if (replay.unsavedFiles >= mostUnsavedFiles) await this.save(replay);
    }
    return replay;
  }

  private async save(replay: Replay): Promise<void> {
    const pages = await replay.files.save(CHECKPOINTS.pageFiles);
    await this.checkpoints.save({ state: replay.state, pages });
    replay.unsavedCommits = 0;
    replay.unsavedFiles = 0;
  }

  /** Without `asOf`, only while no commit has followed it. */
  private async lastReadIf(asOf?: number): Promise<Replay | undefined> {
    const last = this.lastRead;
    if (!last) return undefined;
    if (asOf !== undefined) return last.state.commit === asOf ? last : undefined;
    const next = await this.store.commitStamp(this.table, last.state.commit + 1);
    return next === undefined ? last : undefined;
  }

  private async read(asOf?: number): Promise<Replay> {
    const replay = (await this.lastReadIf(asOf)) ?? (await this.replay(asOf ?? Number.POSITIVE_INFINITY));
    this.lastRead = replay;
    return replay;
  }

  /** Work that trips over a damaged checkpoint is done again, from the commits alone. */
  private async despiteDamage<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof DamagedCheckpoint)) throw error;
      this.isDamaged = true;
      this.lastRead = undefined;
      return work();
    }
  }

  /** The caller's own copy. */
  async state(asOf?: number): Promise<SourceState> {
    const { state } = await this.despiteDamage(() => this.read(asOf));
    return { ...state, days: new Map(state.days), changes: new Map(state.changes) };
  }

  /** `work` may be called twice, and must change nothing. */
  withFiles<T>(asOf: number | undefined, work: (files: KnownFiles) => Promise<T> | T): Promise<T> {
    return this.despiteDamage(async () => {
      const { files } = await this.read(asOf);
      return work(files);
    });
  }

  /** Saves a checkpoint if one is due, or the last has proved damaged. */
  checkpoint(): Promise<void> {
    return this.despiteDamage(async () => {
      const last = await this.lastReadIf();
      if (last && !isDue(last) && !this.isDamaged) return;
      this.lastRead = undefined;
      const replay = await this.replay(Number.POSITIVE_INFINITY, CHECKPOINTS.mostUnsavedFiles);
      if (isDue(replay) || this.isDamaged) await this.save(replay);
      this.isDamaged = false;
      this.lastRead = replay;
    });
  }
}
