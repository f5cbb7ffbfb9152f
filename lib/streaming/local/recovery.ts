// All that a local stream writes down so that a later run can go on: kept records, its progress, and its state.
import { join } from 'node:path';
import { grouped, sumOf } from '../../collections';
import type { Version } from '../../definitions/model';
import { streamSettings } from '../../definitions/streaming';
import { newRunId } from '../../run/run';
import type { Workspace } from '../../workspace/workspace';
import type { SavedStream } from '../aggregator';
import type { Origin } from '../event';
import { BronzeWriter } from './bronze-writer';
import { isEvent, type Line } from './event-files';
import type { InputEvent, ResolvedInput } from './inputs';
import { listKept } from './kept-files';
import { metadataFolderOf } from './metadata';
import { OutputProgress } from './output-progress';
import { contentsOf, extentOf, planStart, type SourceContents, type StartPlan } from './plan-start';
import { type HistoryExtent, StateFile } from './state-file';

export interface RecoveryOptions {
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

/** Infinity without an event. */
export function firstTimeOf(lines: readonly Line[]): number {
  const firstEvents = lines.filter(isEvent).slice(0, FIRST_EVENTS);
  return Math.min(...firstEvents.map(({ timeMs }) => timeMs));
}

export class StreamRecovery {
  private readonly run = newRunId(new Date().toISOString());
  private readonly writers = new Map<ResolvedInput, BronzeWriter>();
  private keeping: Promise<void> = Promise.resolve();
  private isClosed = false;
  private hasJournalled = false;
  private start?: StartPlan;

  private constructor(
    private readonly workspace: Workspace,
    private readonly version: Version,
    private readonly options: RecoveryOptions,
    private readonly contents: SourceContents[],
    private readonly state: StateFile | undefined,
    readonly progress: OutputProgress | undefined,
  ) {}

  static async open(workspace: Workspace, version: Version, options: RecoveryOptions): Promise<StreamRecovery> {
    const { cold = false, skipOnline } = options;
    const state = options.state === undefined ? undefined : await StateFile.open(options.state, version, cold);
    try {
      const isCold = state?.content.isCold ?? cold;
      let progress: OutputProgress | undefined;
      if (state) {
        progress = await OutputProgress.open(join(state.journal, 'runs'), true);
      } else if (!skipOnline) {
        // Without a state, rows are owed to the version's online store, which a run that skips it cannot give them to.
        const runs = join(metadataFolderOf(workspace, options.lake), 'runs');
        progress = await OutputProgress.open(join(runs, `${version.table}-${version.fingerprint}`), !isCold);
      }
      const warmSources = isCold ? [] : version.sources;
      const contents = await Promise.all(warmSources.map((source) => contentsOf(workspace, source)));
      return new StreamRecovery(workspace, version, options, contents, state, progress);
    } catch (error) {
      await state?.close();
      throw error;
    }
  }

  private get metadataFolder(): string {
    return metadataFolderOf(this.workspace, this.options.lake);
  }

  get hasState(): boolean {
    return this.state !== undefined;
  }

  get isCold(): boolean {
    return this.state?.content.isCold ?? this.options.cold === true;
  }

  /** A later run of the state reads kept records, unless it is cold. All others go in its journal. */
  private get isJournalled(): boolean {
    return this.hasState && (!this.options.keep || this.isCold);
  }

  /** How many records were in bronze already. */
  get replayed(): number {
    return sumOf(this.writers.values(), ({ replayed }) => replayed);
  }

  /** Inputs that are kept may repeat each other. Others are as the files of one backfill. */
  originOf({ input, isLookalike }: InputEvent): Origin {
    if (isLookalike) return 'new';
    return this.options.keep ? input.number : 0;
  }

  private async markOwed(fromMs: number): Promise<void> {
    await this.state?.create();
    if (this.options.keep || this.state) await this.progress?.markOwed(fromMs);
  }

  private async keepNow(input: ResolvedInput, lines: readonly Line[]): Promise<void> {
    const firstMs = this.start ? Number.POSITIVE_INFINITY : firstTimeOf(lines);
    if (Number.isFinite(firstMs)) await this.markOwed(firstMs - streamSettings(this.version).latenessMs);
    const { workspace, metadataFolder, run, writers } = this;
    const writer =
      writers.get(input) ?? new BronzeWriter(workspace, metadataFolder, input.source, `${run}-${input.number}`);
    writers.set(input, writer);
    await writer.keep(lines);
  }

  /** Comes before any of the lines counts. A read that was under way when the stream stopped keeps nothing. */
  keep(input: ResolvedInput, lines: readonly Line[]): Promise<void> {
    if (this.options.keep && !this.isClosed) this.keeping = this.keepNow(input, lines);
    return this.keeping;
  }

  /** Comes before any of the events counts. */
  async journal(events: readonly InputEvent[]): Promise<void> {
    if (!this.isJournalled) return;
    for (const [input, own] of grouped(events, ({ input }) => input)) {
      const set = this.options.keep ? `${this.run}-${input.number}` : this.run;
      await this.state?.writerOf(input, set).append(own);
    }
    if (!this.hasJournalled) await this.state?.recordJournalledRun(this.metadataFolder, firstTimeOf(events));
    this.hasJournalled = true;
  }

  /** `firstMs` is the time of the input's first event, or infinity. */
  async begin(firstMs: number): Promise<StartPlan> {
    const { workspace, version, metadataFolder, contents, state, progress } = this;
    await state?.checkIsLatest(metadataFolder, firstMs);
    const owedFromMs = progress?.inheritedFromMs;
    this.start = await planStart({ workspace, version, metadataFolder, contents, state, firstMs, owedFromMs });
    await this.markOwed(this.start.rowsFromMs);
    return this.start;
  }

  private async stopKeeping(): Promise<void> {
    this.isClosed = true;
    // The reader has been told of a failure.
    await this.keeping.catch(() => {});
    await Promise.all([...this.writers.values()].map((writer) => writer.close()));
  }

  /** Without `saved`, the stream has had no event, and a state stays as it is. */
  async save(saved: SavedStream | undefined): Promise<void> {
    await this.stopKeeping();
    if (!saved) return this.state?.create();
    const extents: Record<string, HistoryExtent> = {};
    for (const contents of this.contents) {
      const kept = await listKept(this.workspace, contents.source);
      extents[contents.source.name] = extentOf({ ...contents, kept });
    }
    const isKept = this.start?.isKept === true && !this.hasJournalled;
    await this.state?.save(saved, { isKept, extents });
    await this.progress?.clear();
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
