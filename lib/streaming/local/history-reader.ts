// A local stream's history: the events of silver, kept files and a state's journal, in order of time and each once.
import Heap from 'mnemonist/heap';
import type { Source, Version } from '../../definitions/model';
import { streamSettings } from '../../definitions/streaming';
import type { Compile } from '../../engines/engine';
import { present } from '../../errors';
import { parseRow } from '../../json-rows';
import type { SourceState } from '../../planning/table-state';
import { compileHistory } from '../../sql/history';
import type { Value } from '../../types/value';
import { silverAsTable } from '../../workspace/tables';
import type { Workspace } from '../../workspace/workspace';
import { eventOf } from '../entity';
import { compareEvents, idOf, type StreamEvent, valuesKey } from '../event';
import { historyValues } from '../history';
import type { Program } from '../program';
import { type EventFile, isEvent, readBlock } from './event-files';

export interface HistoryFile extends EventFile {
  /** Its earlier events are left to silver. */
  fromMs?: number;
}

/** Where one source's history is. */
export interface SourceHistory {
  source: Source;
  /** The time of the earliest event that matters. */
  fromMs: number;
  silver?: SourceState;
  /** Equal events in files of one set are two. A set may repeat the events of another, or silver's. */
  fileSets: HistoryFile[][];
}

export interface HistoryEvent extends StreamEvent {
  /** Whether a stream has read it, and not silver alone. */
  wasStreamed: boolean;
}

interface PendingEvent {
  key: string;
  event: HistoryEvent;
  /** How often silver has it, and then each set of files. */
  copies: number[];
}

/** Events that have not been read yet, none of which is before `fromMs`. */
interface UnreadEvents {
  fromMs: number;
  read(): Promise<void>;
}

const SILVER = 0;
const SILVER_EVENTS_AT_ONCE = 1000;

/** A source's events in silver from a time on, in order of time, as shards of lines for `historyValues`. */
export async function readSilver(
  workspace: Workspace,
  version: Version,
  source: Source,
  silver: SourceState,
  fromMs: number,
): Promise<AsyncIterable<string[]>> {
  const table = silverAsTable(source.name, silver);
  const engine = await workspace.engine();
  const compile: Compile = (dialect, rowsOf) => compileHistory(dialect, version, source, rowsOf(table), fromMs);
  return engine.shards(compile, 'stream', 0);
}

async function* inBatches(shards: AsyncIterable<string[]>): AsyncGenerator<string[], undefined> {
  for await (const lines of shards) {
    for (let at = 0; at < lines.length; at += SILVER_EVENTS_AT_ONCE) yield lines.slice(at, at + SILVER_EVENTS_AT_ONCE);
  }
}

export class HistoryReader {
  /** The time of the next event; infinity when there are no more. */
  nextMs = Number.POSITIVE_INFINITY;
  /** The time of the latest event in the files. */
  lastStreamedMs = Number.NEGATIVE_INFINITY;
  private readonly unread = new Heap<UnreadEvents>((a, b) => a.fromMs - b.fromMs);
  private readonly pending = new Heap<PendingEvent>((a, b) => a.event.timeMs - b.event.timeMs);
  private readonly byKey = new Map<string, PendingEvent>();
  /** How far it reads ahead for a correction, which is as far as a running stream knows an id. */
  private readonly aheadMs: number;

  private constructor(private readonly program: Program) {
    const { latenessMs, idMemoryMs } = streamSettings(program.version);
    this.aheadMs = latenessMs + idMemoryMs;
  }

  /** `sources` are in the version's order. */
  static async open(workspace: Workspace, program: Program, sources: readonly SourceHistory[]): Promise<HistoryReader> {
    const reader = new HistoryReader(program);
    for (const [index, history] of sources.entries()) {
      for (const [set, files] of history.fileSets.entries()) {
        for (const file of files) {
          const fromMs = Math.max(history.fromMs, file.fromMs ?? history.fromMs);
          reader.addFile(index, SILVER + 1 + set, file, fromMs);
        }
      }
      if (history.silver) await reader.addSilver(workspace, index, history, history.silver);
    }
    await reader.readAhead();
    return reader;
  }

  private addFile(source: number, set: number, file: EventFile, fromMs: number): void {
    for (const block of file.blocks) {
      if (!block.timesMs) continue;
      const [firstMs, lastMs] = block.timesMs;
      if (lastMs < fromMs) continue;
      this.lastStreamedMs = Math.max(this.lastStreamedMs, lastMs);
      const read = async (): Promise<void> => {
        for (const line of await readBlock(file, block)) {
          if (isEvent(line) && line.timeMs >= fromMs) this.merge(source, set, line.values);
        }
      };
      this.unread.push({ fromMs: firstMs, read });
    }
  }

  private async addSilver(
    workspace: Workspace,
    index: number,
    history: SourceHistory,
    silver: SourceState,
  ): Promise<void> {
    const { source, fromMs, fileSets } = history;
    const batches = inBatches(await readSilver(workspace, this.program.version, source, silver, fromMs));
    const read = async (): Promise<void> => {
      const { value: lines } = await batches.next();
      if (!lines) return;
      const events = lines.map((line) => historyValues(source, parseRow(line)));
      for (const values of events) {
        if (fileSets.length > 0) this.merge(index, SILVER, values);
        else this.pending.push({ key: '', event: this.eventOf(index, SILVER, values), copies: [1] });
      }
      const { timeMs } = eventOf(this.program, index, present(events.at(-1), 'an event'));
      this.unread.push({ fromMs: timeMs, read });
    };
    await read();
  }

  private eventOf(source: number, set: number, values: Value[]): HistoryEvent {
    const { timeMs } = eventOf(this.program, source, values);
    return { source, timeMs, values, wasStreamed: set !== SILVER };
  }

  /** As in silver, the latest row of an id wins; without an id, an event counts as often as any one set has it. */
  private merge(source: number, set: number, values: Value[]): void {
    const event = this.eventOf(source, set, values);
    const id = idOf(this.program, event);
    const key = id ?? `${source} ${valuesKey(values)}`;
    const known = this.byKey.get(key);
    if (known) {
      event.wasStreamed ||= known.event.wasStreamed;
      known.event.wasStreamed = event.wasStreamed;
      if (id === undefined) known.copies[set] = (known.copies[set] ?? 0) + 1;
      if (compareEvents(this.program, known.event, event) >= 0) return;
      known.copies = [];
    }
    const entry: PendingEvent = { key, event, copies: [] };
    entry.copies[set] = 1;
    this.byKey.set(key, entry);
    this.pending.push(entry);
  }

  private get pendingMs(): number {
    return this.pending.peek()?.event.timeMs ?? Number.POSITIVE_INFINITY;
  }

  private get mustRead(): boolean {
    const next = this.unread.peek();
    return next !== undefined && next.fromMs <= this.pendingMs + this.aheadMs;
  }

  private async readAhead(): Promise<void> {
    while (this.mustRead) await this.unread.pop()?.read();
    this.nextMs = this.pendingMs;
  }

  /** The next events up to a time: some, if there are any, and all those of an instant together. */
  async take(untilMs: number): Promise<HistoryEvent[]> {
    const events: HistoryEvent[] = [];
    while (this.pending.size > 0 && this.pendingMs <= untilMs && !this.mustRead) {
      const entry = present(this.pending.pop(), 'an event');
      if (this.byKey.get(entry.key) === entry) this.byKey.delete(entry.key);
      const copies = entry.copies.reduce((most, each) => Math.max(most, each), 0);
      for (let copy = 0; copy < copies; copy++) events.push(entry.event);
    }
    await this.readAhead();
    return events;
  }
}
