// All that a local stream writes down so that a later run can go on: kept records, its progress, and its state.
import { join } from 'node:path';
import { grouped, sumOf } from '../../collections';
import type { Version } from '../../definitions/model';
import { streamSettings } from '../../definitions/streaming';
import { newRunId } from '../../run/run';
import type { Workspace } from '../../workspace/workspace';
import type { SavedStream } from '../aggregator';
import type { Origin } from '../reorder-buffer';
import { Keeper } from './bronze-writer';
import { isEvent, type Line, timesOf } from './event-files';
import type { Input, InputEvent } from './inputs';
import { listKept } from './kept-files';
import { notesFolder } from './metadata';
import { Progress } from './output-progress';
import { extentOf, type Holdings, holdingsOf, planStart, type Start } from './plan-start';
import { StateFile } from './state-file';

export interface MemoryRequest {
  lake?: string;
  /** A file to go on from, if it exists, and to save to at the end, in place of running the clock on. */
  state?: string;
  /** Starts with empty windows, and not from silver or kept records. */
  cold?: boolean;
  /** Adds the records to bronze. */
  keep?: boolean;
  skipOnline?: boolean;
}

/** Enough that one event from the far future does not decide where a stream starts. */
const FIRST_EVENTS = 3;

export const firstTimeOf = (lines: readonly Line[]): number =>
  timesOf(lines.filter(isEvent).slice(0, FIRST_EVENTS))?.[0] ?? Number.POSITIVE_INFINITY;

export class StreamMemory {
  private readonly run = newRunId(new Date().toISOString());
  private readonly keepers = new Map<Input, Keeper>();
  private keeping: Promise<void> = Promise.resolve();
  private isClosed = false;
  private hasJournalled = false;
  private start?: Start;

  private constructor(
    private readonly workspace: Workspace,
    private readonly version: Version,
    private readonly request: MemoryRequest,
    private readonly holdings: Holdings[],
    private readonly state: StateFile | undefined,
    readonly progress: Progress | undefined,
  ) {}

  static async open(workspace: Workspace, version: Version, request: MemoryRequest): Promise<StreamMemory> {
    const { cold = false, skipOnline } = request;
    const state = request.state === undefined ? undefined : await StateFile.open(request.state, version, cold);
    try {
      const isCold = state?.content.isCold ?? cold;
      // Without a state, rows are owed to the version's online store, which a run that skips it cannot give them to.
      const shared = join(notesFolder(workspace, request.lake), 'runs', `${version.table}-${version.fingerprint}`);
      let progress: Progress | undefined;
      if (state) progress = await Progress.open(join(state.journal, 'runs'), true);
      else if (!skipOnline) progress = await Progress.open(shared, !isCold);
      const holdings = await Promise.all(isCold ? [] : version.sources.map((each) => holdingsOf(workspace, each)));
      return new StreamMemory(workspace, version, request, holdings, state, progress);
    } catch (error) {
      await state?.close();
      throw error;
    }
  }

  private get notes(): string {
    return notesFolder(this.workspace, this.request.lake);
  }

  get hasState(): boolean {
    return this.state !== undefined;
  }

  get isCold(): boolean {
    return this.state?.content.isCold ?? this.request.cold === true;
  }

  /** A later run of the state reads kept records, unless it is cold. All others go in its journal. */
  private get isJournalled(): boolean {
    return this.hasState && (!this.request.keep || this.isCold);
  }

  /** How many records were in bronze already. */
  get replayed(): number {
    return sumOf(this.keepers.values(), ({ replayed }) => replayed);
  }

  /** Inputs that are kept may repeat each other. Others are as the files of one backfill. */
  originOf({ input, isLookalike }: InputEvent): Origin {
    if (isLookalike) return 'new';
    return this.request.keep ? input.number : 0;
  }

  private async owe(fromMs: number): Promise<void> {
    await this.state?.create();
    if (this.request.keep || this.state) await this.progress?.owe(fromMs);
  }

  private async keepNow(input: Input, lines: readonly Line[]): Promise<void> {
    const firstMs = this.start ? Number.POSITIVE_INFINITY : firstTimeOf(lines);
    if (Number.isFinite(firstMs)) await this.owe(firstMs - streamSettings(this.version).latenessMs);
    const { workspace, notes, run, keepers } = this;
    const keeper = keepers.get(input) ?? new Keeper(workspace, notes, input.source, `${run}-${input.number}`);
    keepers.set(input, keeper);
    await keeper.keep(lines);
  }

  /** Comes before any of the lines counts. A read that was under way when the stream stopped keeps nothing. */
  keep(input: Input, lines: readonly Line[]): Promise<void> {
    if (this.request.keep && !this.isClosed) this.keeping = this.keepNow(input, lines);
    return this.keeping;
  }

  /** Comes before any of the events counts. */
  async journal(events: readonly InputEvent[]): Promise<void> {
    if (!this.isJournalled) return;
    for (const [input, own] of grouped(events, ({ input }) => input)) {
      const set = this.request.keep ? `${this.run}-${input.number}` : this.run;
      await this.state?.writerOf(input, set).append(own);
    }
    if (!this.hasJournalled) await this.state?.noteUnkept(this.notes, firstTimeOf(events));
    this.hasJournalled = true;
  }

  /** `firstMs` is the time of the input's first event, or infinity. */
  async begin(firstMs: number): Promise<Start> {
    const { workspace, version, notes, holdings, state, progress } = this;
    await state?.checkIsLatest(notes, firstMs);
    const owedFromMs = progress?.inheritedFromMs;
    this.start = await planStart({ workspace, version, notes, holdings, state, firstMs, owedFromMs });
    await this.owe(this.start.rowsFromMs);
    return this.start;
  }

  private async stopKeeping(): Promise<void> {
    this.isClosed = true;
    // The reader has been told of a failure.
    await this.keeping.catch(() => {});
    await Promise.all([...this.keepers.values()].map((keeper) => keeper.close()));
  }

  /** Without `saved`, the stream has had no event, and a state stays as it is. */
  async save(saved: SavedStream | undefined): Promise<void> {
    await this.stopKeeping();
    if (!saved) return this.state?.create();
    const now = await Promise.all(
      this.holdings.map(async (each) => ({ ...each, kept: await listKept(this.workspace, each.source) })),
    );
    await this.state?.save(saved, {
      isKept: this.start?.isKept === true && !this.hasJournalled,
      extents: Object.fromEntries(now.map((each) => [each.source.name, extentOf(each)])),
    });
    await this.progress?.settle();
  }

  async close(): Promise<void> {
    try {
      await this.stopKeeping();
      await this.progress?.close();
    } finally {
      await this.state?.close();
    }
  }
}
