import { fingerprint } from '../definitions/fingerprint';
import type { Version } from '../definitions/model';
import { HindcastError } from '../errors';
import type { OnlineState } from '../planning/publishing';
import {
  emptySource,
  emptyVersion,
  type SilverStates,
  type SourceState,
  type VersionState,
} from '../planning/table-state';
import {
  applyGold,
  applyLoad,
  applyOnline,
  type Change,
  type Commit,
  checkCommit,
  type GoldChange,
  LAKE_FORMAT,
  type LoadChange,
  type OnlineChange,
  type PinChange,
} from './commits';
import type { KnownFiles } from './known-files';
import { type Pins, pinsOf } from './pins';
import { SourceLedger } from './source-ledger';
import { goldTable, hasDays, type LedgerStore, onlineTable, PINS, silverTable, type TableId } from './store';

/** A load's files can be millions, and are read through `withFiles` alone. */
const withoutFiles = (commit: Commit): Commit => (commit.kind === 'load' ? { ...commit, files: {} } : commit);

/** Reads tables' states from their commits, and adds commits. */
export class Ledger {
  private readonly known = new Map<TableId, Commit[]>();
  private readonly sources = new Map<TableId, SourceLedger>();

  constructor(readonly store: LedgerStore) {}

  async history(table: TableId): Promise<Commit[]> {
    const known = this.known.get(table) ?? [];
    const later: Commit[] = [];
    for await (const commit of this.store.commits(table, known.length)) {
      later.push(withoutFiles(checkCommit(table, commit)));
    }
    const all = later.length > 0 ? [...known, ...later] : known;
    this.known.set(table, all);
    return all;
  }

  private sourceLedger(name: string): SourceLedger {
    const table = silverTable(name);
    const ledger = this.sources.get(table) ?? new SourceLedger(this.store, table);
    this.sources.set(table, ledger);
    return ledger;
  }

  source(name: string, asOf?: number): Promise<SourceState> {
    return this.sourceLedger(name).state(asOf);
  }

  /** Looks at the files that a source holds at a commit, by default its latest. `work` may be called twice. */
  withFiles<T>(name: string, asOf: number | undefined, work: (files: KnownFiles) => Promise<T> | T): Promise<T> {
    return this.sourceLedger(name).withFiles(asOf, work);
  }

  /** Spares later readers of a source its commits so far, once they are many. The caller holds the source's lock. */
  checkpoint(name: string): Promise<void> {
    return this.sourceLedger(name).checkpoint();
  }

  version(table: string, asOf?: number): Promise<VersionState> {
    return this.days(goldTable(table), asOf);
  }

  async days(table: TableId, asOf?: number): Promise<VersionState> {
    const state = emptyVersion();
    const history = await this.history(table);
    for (const commit of history.slice(0, asOf)) applyGold(state, commit as Commit<GoldChange>);
    return state;
  }

  async online(table: string): Promise<OnlineState> {
    const state: OnlineState = { begun: [] };
    for (const commit of await this.history(onlineTable(table))) applyOnline(state, commit as Commit<OnlineChange>);
    return state;
  }

  /** Adds a commit after whichever is the latest. `changeAfter` is asked again if another writer gets there first. */
  private async appendLast(table: TableId, run: string, changeAfter: (history: Commit[]) => Change): Promise<void> {
    let isCommitted = false;
    while (!isCommitted) {
      const history = await this.history(table);
      isCommitted = await this.append(table, history.length + 1, run, changeAfter(history));
    }
  }

  commitOnline(table: string, run: string, change: OnlineChange): Promise<void> {
    return this.appendLast(onlineTable(table), run, () => change);
  }

  async pins(table: TableId): Promise<Pins> {
    return pinsOf((await this.history(PINS)) as PinChange[], table);
  }

  commitPin(change: PinChange): Promise<void> {
    return this.appendLast(PINS, '', () => change);
  }

  /** A table at each commit that is wanted. It is one object that moves on, so use each before taking the next. */
  async *states(table: TableId, isWanted: (commit: number) => boolean): AsyncIterable<SourceState | VersionState> {
    const state = hasDays(table) ? emptyVersion() : emptySource();
    for (const commit of await this.history(table)) {
      if ('refs' in state) applyGold(state, commit as Commit<GoldChange>);
      else applyLoad(state, commit as Commit<LoadChange>, `commit ${commit.number}`);
      if (isWanted(commit.number)) yield state;
    }
  }

  async silverOf({ sources }: Pick<Version, 'sources'>): Promise<SilverStates> {
    const states = await Promise.all(sources.map(async ({ name }) => [name, await this.source(name)]));
    return Object.fromEntries(states);
  }

  private append(table: TableId, number: number, run: string, change: Change): Promise<boolean> {
    return this.store.append(table, { format: LAKE_FORMAT, number, run, at: new Date().toISOString(), ...change });
  }

  private async isCommitted(table: TableId, number: number, run: string, change: LoadChange): Promise<boolean> {
    const contentOf = ({ files, storage }: LoadChange): string => fingerprint([files, storage]);
    for await (const taken of this.store.commits(table, number - 1)) {
      return taken.kind === 'load' && taken.run === run && contentOf(taken) === contentOf(change);
    }
    return false;
  }

  /** A load builds on the commit that it read, so it cannot follow any other. A step that runs twice finds its own. */
  async commitLoad(source: string, basedOn: number, run: string, change: LoadChange): Promise<void> {
    const table = silverTable(source);
    const number = basedOn + 1;
    const isAppended = await this.append(table, number, run, change);
    if (!isAppended && !(await this.isCommitted(table, number, run, change))) {
      throw new HindcastError('storage', `Another run loaded ${source} at the same time. Nothing was lost; run again.`);
    }
    await this.checkpoint(source);
  }

  /** Days are replaced whole and say what they were made from, so their commits may land in any order. */
  commitDays(id: TableId, run: string, change: GoldChange): Promise<void> {
    return this.appendLast(id, run, (history) => {
      if (change.kind !== 'compute') return change;
      const isKnown = history.some((old) => old.kind === 'compute' && old.fingerprint === change.fingerprint);
      return isKnown ? { ...change, definition: undefined } : change;
    });
  }
}
