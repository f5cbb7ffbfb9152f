// One run of the aggregator on a laptop: its events and its past in, its rows out.
import { sumOf } from '../../collections';
import type { Version } from '../../definitions/model';
import { streamSettings } from '../../definitions/streaming';
import type { PublishCounts } from '../../online/publisher';
import type { Workspace } from '../../workspace/workspace';
import { StreamAggregator, type Verdict } from '../aggregator';
import type { Output } from '../entity';
import { historyStartMs } from '../history';
import type { GoldRow } from '../program';
import { Past } from './history-reader';
import type { InputEvent } from './inputs';
import { LatestRows } from './online-sink';
import type { Start } from './plan-start';
import { firstTimeOf, type StreamMemory } from './recovery';
import { confirmLanded } from './unlanded-events';

export interface RowOptions {
  skipOnline?: boolean;
  keep?: boolean;
  /** Gold rows, in order of time. The stream waits for it. */
  onRows?: (rows: GoldRow[]) => unknown;
}

export interface StreamSummary extends Record<Verdict, number> {
  featureGroup: string;
  featureVersion: string;
  rejected: number;
  /** Events that came from silver, or from earlier runs. */
  history: number;
  /** Records that `keep` found in bronze, and did not add again. */
  alreadyKept: number;
  /** Events in the saved state that no row has counted yet. */
  waiting: number;
  rows: number;
  online: PublishCounts;
  warnings: string[];
}

/** What there is once the first event has come. */
interface Running {
  start: Start;
  aggregator: StreamAggregator;
  past: Past;
}

const STEPS_AT_ONCE = 2000;
const MOST_WARNINGS = 10;

export class LocalStream {
  readonly summary: StreamSummary;
  private readonly latest: LatestRows;
  private rows: GoldRow[] = [];
  private running?: Running;
  /** The time of the latest event that counted. */
  private lastMs = Number.NEGATIVE_INFINITY;
  /** Whether the last event was of about now, so that silence means that time has passed. */
  private isCurrent = false;

  constructor(
    private readonly workspace: Workspace,
    private readonly version: Version,
    private readonly options: RowOptions,
    private readonly memory: StreamMemory,
  ) {
    this.latest = new LatestRows(workspace, version);
    const verdicts = { counted: 0, duplicate: 0, late: 0, future: 0, noEntity: 0 };
    const counts = { rejected: 0, history: 0, alreadyKept: 0, waiting: 0, rows: 0 };
    this.summary = {
      featureGroup: version.group,
      featureVersion: version.name,
      ...verdicts,
      ...counts,
      online: this.latest.counts,
      warnings: [],
    };
    if (memory.progress?.isShared)
      this.summary.warnings.push(`Another stream of ${version.table} was running. Each counts its own input alone.`);
  }

  /** Whether the online store has to be told of events that bronze is not given. */
  private get notesEvents(): boolean {
    return this.version.online && !this.options.skipOnline && !this.options.keep;
  }

  reject(place: string, reason: string): void {
    if (this.summary.rejected++ < MOST_WARNINGS) this.summary.warnings.push(`${place}: ${reason}`);
  }

  private outputFrom(rowsFromMs: number): Output {
    const { online, everyMs } = this.version;
    const publish: Output['row'] = (row, timeMs, entity) => {
      // A tick that has not come yet would keep the true rows before it out of the store.
      if (online && !this.options.skipOnline && (!everyMs || timeMs <= Date.now())) this.latest.set(entity, row);
    };
    return {
      row: (row, timeMs, entity) => {
        if (timeMs < rowsFromMs) return;
        this.rows.push(row);
        publish(row, timeMs, entity);
      },
      revision: publish,
      failure: (reason, timeMs, { values }) =>
        this.reject(`${values.join(', ')} at ${new Date(timeMs).toISOString()}`, reason),
    };
  }

  private async begin(firstMs: number): Promise<Running> {
    const start = await this.memory.begin(firstMs);
    this.summary.warnings.push(...start.warnings);
    const output = this.outputFrom(start.isRebuilt ? Number.NEGATIVE_INFINITY : start.rowsFromMs);
    const aggregator = new StreamAggregator(this.version, output, start.saved);
    const past = await Past.open(this.workspace, aggregator.program, start.sources);
    const running = { start, aggregator, past };
    this.running = running;
    if (start.isRebuilt && Number.isFinite(past.nextMs)) {
      aggregator.startAt(start.rowsFromMs);
      while (past.nextMs < start.rowsFromMs) await this.feed(running, start.rowsFromMs - 1);
      aggregator.warmed();
    }
    // A run that was killed has given the rows between its state and here.
    if (!start.isRebuilt) await this.advance(running, start.rowsFromMs - 1);
    return running;
  }

  /** Hands the aggregator some of the past up to a time, and returns their times. */
  private async feed({ start, aggregator, past }: Running, untilMs: number): Promise<number[]> {
    const events = await past.take(untilMs);
    for (const { source, values, timeMs, wasStreamed } of events)
      aggregator.addHistory(source, values, wasStreamed && timeMs >= start.owedFromMs);
    this.summary.history += events.length;
    return events.map(({ timeMs }) => timeMs);
  }

  private async handOver(isLast = false): Promise<void> {
    const { rows, running } = this;
    this.rows = [];
    this.summary.rows += rows.length;
    if (rows.length > 0) await this.options.onRows?.(rows);
    await this.latest.publish(!isLast);
    if (running && this.latest.isPublished) await this.memory.progress?.reach(running.aggregator.givenMs + 1, isLast);
  }

  private async giveRows({ aggregator }: Running, untilMs: number): Promise<void> {
    while (!aggregator.advance(untilMs, STEPS_AT_ONCE)) await this.handOver();
    if (this.rows.length >= STEPS_AT_ONCE) await this.handOver();
  }

  /** Gives the rows up to a time. The past comes in pieces, so that a long stretch of it is never held at once. */
  private async advance(running: Running, untilMs: number): Promise<void> {
    while (running.past.nextMs <= untilMs) {
      await this.feed(running, untilMs);
      await this.giveRows(running, Math.min(untilMs, running.past.nextMs - 1));
    }
    await this.giveRows(running, untilMs);
  }

  async take(events: readonly InputEvent[]): Promise<void> {
    const { summary, memory } = this;
    const { latenessMs, clockSkewMs } = streamSettings(this.version);
    const running = this.running ?? (await this.begin(firstTimeOf(events)));
    const { aggregator, past } = running;
    await memory.journal(events);
    const wallMs = Date.now();
    for (const event of events) {
      const { input, values, timeMs } = event;
      const verdict = aggregator.add(input.index, values, wallMs, memory.originOf(event));
      summary[verdict === 'late' && event.isReplayed && !memory.isCold ? 'duplicate' : verdict]++;
      if (verdict === 'counted' && this.notesEvents) this.latest.addUnkept(aggregator.program, input.index, values);
      if (verdict === 'counted' || verdict === 'duplicate') {
        this.isCurrent = input.isLive && timeMs >= wallMs - latenessMs - clockSkewMs;
        this.lastMs = Math.max(this.lastMs, Math.min(timeMs, wallMs + clockSkewMs));
      }
      const { readyMs } = aggregator;
      if (past.nextMs <= readyMs || !aggregator.advance(readyMs, STEPS_AT_ONCE)) await this.advance(running, readyMs);
    }
    await this.handOver();
  }

  async idle(): Promise<void> {
    const { running } = this;
    if (!running) return;
    if (this.isCurrent) running.aggregator.reach(Date.now());
    await this.advance(running, running.aggregator.readyMs);
    await this.handOver();
  }

  /** Takes in what runs that stopped short had read beyond this one's input, as if it came now. */
  private async catchUp(running: Running): Promise<void> {
    if (this.memory.progress?.inheritedFromMs === undefined) return;
    const { aggregator, past } = running;
    const wallMs = Date.now();
    const untilMs = Math.min(past.lastStreamedMs, wallMs + streamSettings(this.version).clockSkewMs);
    this.lastMs = Math.max(this.lastMs, untilMs);
    while (past.nextMs <= untilMs) {
      for (const timeMs of await this.feed(running, untilMs)) aggregator.observe(Math.min(timeMs, wallMs));
      await this.giveRows(running, Math.min(aggregator.readyMs, past.nextMs - 1));
    }
  }

  /** Runs the clock on until the last event has left every window. The past's later events count meanwhile. */
  private async runOut(running: Running): Promise<void> {
    const { version } = this;
    const reachMs = Math.max(...version.sources.map((source) => -historyStartMs(version, source, 0)));
    await this.advance(running, this.lastMs + reachMs + (version.everyMs ?? 0));
    // Where the past goes on, a later tick would lack its events.
    if (!Number.isFinite(running.past.nextMs)) await this.giveRows(running, Number.MAX_SAFE_INTEGER);
  }

  /** `isStopped` where the input has not ended. */
  async finish(isStopped: boolean): Promise<void> {
    const { memory } = this;
    const isOwing = memory.progress?.inheritedFromMs !== undefined;
    if (!this.running && isOwing && !isStopped) await this.begin(Number.POSITIVE_INFINITY);
    const { running } = this;
    if (running && (memory.hasState || !isStopped)) await this.catchUp(running);
    const runsOut = running && !memory.hasState && !isStopped;
    if (runsOut) await this.runOut(running);
    await this.handOver(true);
    // A replay brings events that silver has had all along.
    if (running && this.notesEvents) await confirmLanded(this.workspace, this.version, 0);
    if (runsOut) await memory.progress?.settle();
    if (memory.hasState) {
      const saved = running?.aggregator.save();
      await memory.save(saved);
      this.summary.waiting = sumOf(saved?.entities ?? [], ({ waiting }) => waiting.length);
    }
    this.summary.alreadyKept = memory.replayed;
  }

  close(): Promise<void> {
    return this.latest.close();
  }
}
