// One run of the aggregator on a laptop: its events and its history in, its rows out.
import { sumOf } from '../../collections';
import { slidingOf, type Version } from '../../definitions/model';
import { streamSettings } from '../../definitions/streaming';
import type { PublishCounts } from '../../online/publisher';
import type { Workspace } from '../../workspace/workspace';
import { type EventOutcome, StreamAggregator } from '../aggregator';
import type { RowSink } from '../entity';
import { historyStartMs } from '../history';
import type { GoldRow } from '../program';
import { HistoryReader } from './history-reader';
import type { InputEvent } from './inputs';
import { OnlineSink } from './online-sink';
import type { StartPlan } from './plan-start';
import { firstTimeOf, type StreamRecovery } from './recovery';
import { confirmLanded } from './unlanded-events';

export interface RowOptions {
  skipOnline?: boolean;
  keep?: boolean;
  /** Gold rows, in order of time. The stream waits for it. */
  onRows?: (rows: GoldRow[]) => unknown;
}

export interface StreamSummary extends Record<EventOutcome, number> {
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
interface RunningStream {
  start: StartPlan;
  aggregator: StreamAggregator;
  history: HistoryReader;
}

const STEPS_AT_ONCE = 2000;
const MOST_WARNINGS = 10;

export class LocalStream {
  readonly summary: StreamSummary;
  private readonly onlineSink: OnlineSink;
  private rows: GoldRow[] = [];
  private running?: RunningStream;
  /** The time of the latest event that counted. */
  private lastMs = Number.NEGATIVE_INFINITY;
  /** Whether the last event was of about now, so that silence means that time has passed. */
  private isCurrent = false;

  constructor(
    private readonly workspace: Workspace,
    private readonly version: Version,
    private readonly options: RowOptions,
    private readonly recovery: StreamRecovery,
  ) {
    this.onlineSink = new OnlineSink(workspace, version);
    const outcomes = { counted: 0, duplicate: 0, late: 0, future: 0, noEntity: 0 };
    const counts = { rejected: 0, history: 0, alreadyKept: 0, waiting: 0, rows: 0 };
    this.summary = {
      featureGroup: version.group,
      featureVersion: version.name,
      ...outcomes,
      ...counts,
      online: this.onlineSink.counts,
      warnings: [],
    };
    if (recovery.progress?.isShared) {
      this.summary.warnings.push(`Another stream of ${version.table} was running. Each counts its own input alone.`);
    }
  }

  /** Whether the online store has to be told of events that bronze is not given. */
  private get tracksUnlanded(): boolean {
    return this.version.online && !this.options.skipOnline && !this.options.keep;
  }

  reject(place: string, reason: string): void {
    if (this.summary.rejected < MOST_WARNINGS) this.summary.warnings.push(`${place}: ${reason}`);
    this.summary.rejected++;
  }

  private sinkFrom(rowsFromMs: number): RowSink {
    const { online, everyMs } = this.version;
    const publish: RowSink['row'] = (row, timeMs, entity) => {
      // A tick that has not come yet would keep the true rows before it out of the store.
      if (online && !this.options.skipOnline && (!everyMs || timeMs <= Date.now())) this.onlineSink.set(entity, row);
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

  private async begin(firstMs: number): Promise<RunningStream> {
    const start = await this.recovery.begin(firstMs);
    this.summary.warnings.push(...start.warnings);
    const sink = this.sinkFrom(start.isRebuilt ? Number.NEGATIVE_INFINITY : start.rowsFromMs);
    const aggregator = new StreamAggregator(this.version, sink, start.saved);
    const history = await HistoryReader.open(this.workspace, aggregator.program, start.sources);
    const running = { start, aggregator, history };
    this.running = running;
    if (start.isRebuilt && Number.isFinite(history.nextMs)) {
      aggregator.startAt(start.rowsFromMs);
      while (history.nextMs < start.rowsFromMs) await this.feedHistory(running, start.rowsFromMs - 1);
      aggregator.endWarmUp();
    }
    // A run that was killed has given the rows between its state and here.
    if (!start.isRebuilt) await this.advance(running, start.rowsFromMs - 1);
    return running;
  }

  /** Hands the aggregator some history up to a time, and returns the times of its events. */
  private async feedHistory({ start, aggregator, history }: RunningStream, untilMs: number): Promise<number[]> {
    const events = await history.take(untilMs);
    for (const { source, values, timeMs, wasStreamed } of events) {
      aggregator.addHistory(source, values, wasStreamed && timeMs >= start.owedFromMs);
    }
    this.summary.history += events.length;
    return events.filter(({ source }) => aggregator.program.sources[source]?.entity).map(({ timeMs }) => timeMs);
  }

  private async flush(isLast = false): Promise<void> {
    const { rows, running } = this;
    this.rows = [];
    this.summary.rows += rows.length;
    if (rows.length > 0) await this.options.onRows?.(rows);
    await this.onlineSink.publish(!isLast);
    if (running && this.onlineSink.isPublished) {
      await this.recovery.progress?.markDelivered(running.aggregator.emittedUntilMs + 1, isLast);
    }
  }

  private async emitRows({ aggregator }: RunningStream, untilMs: number): Promise<void> {
    while (!aggregator.advance(untilMs, STEPS_AT_ONCE)) await this.flush();
    if (this.rows.length >= STEPS_AT_ONCE) await this.flush();
  }

  /** Gives the rows up to a time. History comes in pieces, so that a long stretch of it is never held at once. */
  private async advance(running: RunningStream, untilMs: number): Promise<void> {
    while (running.history.nextMs <= untilMs) {
      await this.feedHistory(running, untilMs);
      await this.emitRows(running, Math.min(untilMs, running.history.nextMs - 1));
    }
    await this.emitRows(running, untilMs);
  }

  async take(events: readonly InputEvent[]): Promise<void> {
    const { summary, recovery } = this;
    const { latenessMs, clockSkewMs } = streamSettings(this.version);
    const running = this.running ?? (await this.begin(firstTimeOf(events)));
    const { aggregator, history } = running;
    await recovery.journal(events);
    const wallMs = Date.now();
    for (const event of events) {
      const { input, values, timeMs } = event;
      const outcome = aggregator.add(input.index, values, wallMs, recovery.originOf(event));
      const isCountedAlready = outcome === 'late' && event.isReplayed && !recovery.isCold;
      summary[isCountedAlready ? 'duplicate' : outcome]++;
      // A dimension's rows are no entity's, and say nothing of the time.
      if (!aggregator.program.sources[input.index]?.entity) continue;
      if (outcome === 'counted' && this.tracksUnlanded) {
        this.onlineSink.addUnlanded(aggregator.program, input.index, values);
      }
      if (outcome === 'counted' || outcome === 'duplicate') {
        this.isCurrent = input.isLive && timeMs >= wallMs - latenessMs - clockSkewMs;
        this.lastMs = Math.max(this.lastMs, Math.min(timeMs, wallMs + clockSkewMs));
      }
      const { watermarkMs } = aggregator;
      // Most events need no `await`, which would cost more than they do.
      const isDone = history.nextMs > watermarkMs && aggregator.advance(watermarkMs, STEPS_AT_ONCE);
      if (!isDone) await this.advance(running, watermarkMs);
    }
    await this.flush();
  }

  async idle(): Promise<void> {
    const { running } = this;
    if (!running) return;
    if (this.isCurrent) running.aggregator.reach(Date.now());
    await this.advance(running, running.aggregator.watermarkMs);
    await this.flush();
  }

  /** Takes in what runs that stopped short had read beyond this one's input, as if it came now. */
  private async catchUp(running: RunningStream): Promise<void> {
    if (this.recovery.progress?.inheritedFromMs === undefined) return;
    const { aggregator, history } = running;
    const wallMs = Date.now();
    const untilMs = Math.min(history.lastStreamedMs, wallMs + streamSettings(this.version).clockSkewMs);
    this.lastMs = Math.max(this.lastMs, untilMs);
    while (history.nextMs <= untilMs) {
      for (const timeMs of await this.feedHistory(running, untilMs)) aggregator.observe(Math.min(timeMs, wallMs));
      await this.emitRows(running, Math.min(aggregator.watermarkMs, history.nextMs - 1));
    }
  }

  /** Runs the clock on until the last event has left every window. History's later events count meanwhile. */
  private async drain(running: RunningStream): Promise<void> {
    const { version } = this;
    const sliding = { ...version, features: slidingOf(version) };
    const reachMs = Math.max(...version.sources.map((source) => -historyStartMs(sliding, source, 0)));
    await this.advance(running, this.lastMs + reachMs + (version.everyMs ?? 0));
    // Where history goes on, a later tick would lack its events.
    if (!Number.isFinite(running.history.nextMs)) await this.emitRows(running, Number.MAX_SAFE_INTEGER);
  }

  /** `isStopped` where the input has not ended. */
  async finish(isStopped: boolean): Promise<void> {
    const { recovery } = this;
    const isOwing = recovery.progress?.inheritedFromMs !== undefined;
    if (!this.running && isOwing && !isStopped) await this.begin(Number.POSITIVE_INFINITY);
    const { running } = this;
    if (running && (recovery.hasState || !isStopped)) await this.catchUp(running);
    const drains = running && !recovery.hasState && !isStopped;
    if (drains) await this.drain(running);
    await this.flush(true);
    // A replay brings events that silver has had all along.
    if (running && this.tracksUnlanded) await confirmLanded(this.workspace, this.version, 0);
    if (drains) await recovery.progress?.clear();
    if (recovery.hasState) {
      const saved = running?.aggregator.save();
      await recovery.save(saved);
      this.summary.waiting = sumOf(saved?.entities ?? [], ({ waiting }) => waiting.length);
    }
    this.summary.alreadyKept = recovery.replayed;
  }

  close(): Promise<void> {
    return this.onlineSink.close();
  }
}
