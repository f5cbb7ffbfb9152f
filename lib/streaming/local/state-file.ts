// `--state`: the file, and the journal beside it that holds what a run has read since the file was saved.
import { createHash, randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readFile, realpath, rm, rmdir, stat, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { groupBy } from '../../collections';
import type { Source, Version } from '../../definitions/model';
import { HindcastError } from '../../errors';
import { namesIn, publish } from '../../lake/local-files';
import { LocalLock } from '../../lake/local-lock';
import { newOwner } from '../../lake/process-owner';
import type { SavedStream } from '../aggregator';
import { parseState, stateText } from '../state-text';
import { type EventFile, LineWriter, lineReader, scanBlocks } from './event-files';
import type { ResolvedInput } from './inputs';
import { readMetadata, writeMetadata } from './metadata';

const FILE_FORMAT = 2;
const MOST_RUNS_RECORDED = 1000;

/** What a source's history held when a state was saved. */
export interface HistoryExtent {
  /** 0 where silver has none of the source's definition. */
  commit: number;
  keptBytes: number;
}

/** The file's JSON, so these keys are a stored format. */
export interface StateContent extends SavedStream {
  /** The same through all the saves and copies of a state. */
  lineage: string;
  saves: number;
  /** Whether it leaves silver and kept files out. */
  isCold: boolean;
  /** Whether every event that it has counted is in silver or was kept. */
  isKept: boolean;
  /** By source. */
  extents: Record<string, HistoryExtent>;
}

/** The runs of a lineage whose events are in no place but the state: the save that each went on from, in order. */
interface JournalledRuns {
  runs: { saves: number; firstMs: number }[];
}

/** As `hashOf` gives it. */
const JOURNAL_NAME = /^[0-9a-f]{32}$/;

const hashOf = (text: string): string => createHash('sha256').update(text).digest('hex').slice(0, 32);

function contentOf(text: string, path: string, version: Version, isCold: boolean): StateContent {
  const stored = parseState<StateContent>(text, path, FILE_FORMAT);
  if (!Array.isArray(stored.entities)) {
    throw new HindcastError('storage', `${path} is not a stream's state. Remove it, or name another.`);
  }
  if (stored.fingerprint !== version.fingerprint) {
    throw new HindcastError(
      'usage',
      `The saved state ${path} is of another definition than ${version.table}'s. Remove it, to start from silver.`,
    );
  }
  for (const event of stored.entities.flatMap(({ waiting }) => waiting)) {
    event.origin = 'saved';
    event.alsoFrom = undefined;
  }
  if (stored.format > 1) return stored;
  // Format 1 does not say where its events are, so only its own windows can be relied on.
  return { ...stored, lineage: hashOf(text), saves: 0, isCold, isKept: false, extents: {} };
}

const emptyContent = ({ fingerprint }: Version, isCold: boolean): StateContent => ({
  format: FILE_FORMAT,
  fingerprint,
  entities: [],
  lineage: randomUUID(),
  saves: 0,
  isCold,
  isKept: true,
  extents: {},
});

export class StateFile {
  private readonly writers = new Map<ResolvedInput, LineWriter>();

  private constructor(
    readonly path: string,
    readonly content: StateContent,
    private isWritten: boolean,
    private readonly lock: LocalLock,
  ) {}

  /** Takes the file for this run alone. `isCold` is for a state that does not say. */
  static async open(given: string, version: Version, isCold: boolean): Promise<StateFile> {
    const path = existsSync(given) ? await realpath(given) : resolve(given);
    const lock = new LocalLock(join(`${path}.journal`, 'lock'), newOwner());
    const holder = await lock.tryTake();
    if (holder) {
      throw new HindcastError(
        'usage',
        `The stream of process ${holder.split('+')[0]} is using ${path}. Stop it first, or name another --state.`,
      );
    }
    const empty = new StateFile(path, emptyContent(version, isCold), false, lock);
    if (!existsSync(path)) return empty;
    try {
      const text = await readFile(path, 'utf8');
      return new StateFile(path, contentOf(text, path, version, isCold), true, lock);
    } catch (error) {
      await empty.close();
      throw error;
    }
  }

  /** Each save has its own, so a journal never counts on top of a state that has its events. */
  get journal(): string {
    return join(`${this.path}.journal`, hashOf(`${this.content.lineage}/${this.content.saves}`));
  }

  private async write(content: StateContent): Promise<void> {
    await publish(this.path, (draft) => writeFile(draft, stateText({ ...content, format: FILE_FORMAT })));
    this.isWritten = true;
  }

  /** Comes before anything is put in the journal, which is found by the file. */
  async create(): Promise<void> {
    if (!this.isWritten) await this.write(this.content);
  }

  /** An input's file in the journal. Files with one `set` are of one input, as far as equal events go. */
  writerOf(input: ResolvedInput, set: string): LineWriter {
    const name = `${set}.${input.number}.${input.isTidy ? 'tidy' : 'raw'}.jsonl`;
    const writer = this.writers.get(input) ?? new LineWriter(join(this.journal, 'events', input.source.name, name));
    this.writers.set(input, writer);
    return writer;
  }

  /** What runs that saved nothing have read of a source. */
  async journalSets(source: Source): Promise<EventFile[][]> {
    const folder = join(this.journal, 'events', source.name);
    const fileOf = async (name: string): Promise<EventFile> => {
      const path = join(folder, name);
      const read = lineReader(source, name.endsWith('.tidy.jsonl'));
      const { size } = await stat(path);
      return { path, read, blocks: await scanBlocks(path, read, 0, size) };
    };
    const sets = groupBy(await namesIn(folder), (name) => name.split('.')[0]);
    return Promise.all(sets.map((names) => Promise.all(names.map(fileOf))));
  }

  private runsPath(metadataFolder: string): string {
    return join(metadataFolder, 'states', `${hashOf(this.content.lineage)}.json`);
  }

  private async journalledRuns(metadataFolder: string): Promise<JournalledRuns['runs']> {
    const stored = await readMetadata<JournalledRuns>(this.runsPath(metadataFolder));
    return stored?.runs ?? [];
  }

  /** Refuses a copy from before a run whose events it has no way to get, unless the input brings them again. */
  async checkIsLatest(metadataFolder: string, firstMs: number): Promise<void> {
    const runs = await this.journalledRuns(metadataFolder);
    const missed = runs.find(({ saves }) => saves >= this.content.saves);
    if (!missed || firstMs <= missed.firstMs || existsSync(join(this.journal, 'events'))) return;
    const from = new Date(missed.firstMs).toISOString();
    throw new HindcastError(
      'usage',
      `${this.path} is older than a run that went on from it, and lacks that run's events from ${from} on. ` +
        'Use the newer state, or give the input again from that time, or remove the file to start from silver.',
    );
  }

  /** Says that this run's events, which start at a time, will be in no place but the state. */
  async recordJournalledRun(metadataFolder: string, firstMs: number): Promise<void> {
    const runs = await this.journalledRuns(metadataFolder);
    const { saves } = this.content;
    const earlier = runs.filter((run) => run.saves < saves).slice(-MOST_RUNS_RECORDED);
    const killedMs = runs.find((run) => run.saves === saves)?.firstMs ?? firstMs;
    await writeMetadata(this.runsPath(metadataFolder), {
      runs: [...earlier, { saves, firstMs: Math.min(firstMs, killedMs) }],
    });
  }

  async save(saved: SavedStream, facts: Pick<StateContent, 'isKept' | 'extents'>): Promise<void> {
    const { lineage, saves, isCold } = this.content;
    await this.write({ ...saved, ...facts, lineage, isCold, saves: saves + 1 });
    await this.closeWriters();
    const folder = `${this.path}.journal`;
    for (const name of await namesIn(folder)) {
      if (JOURNAL_NAME.test(name)) await rm(join(folder, name), { recursive: true, force: true });
    }
  }

  private async closeWriters(): Promise<void> {
    await Promise.all([...this.writers.values()].map((writer) => writer.close()));
  }

  async close(): Promise<void> {
    await this.closeWriters().finally(() => this.lock.release());
    // These stay where they hold a journal, or another run's lock.
    for (const folder of [join(`${this.path}.journal`, 'lock'), `${this.path}.journal`]) {
      await rmdir(folder).catch(() => {});
    }
  }
}
