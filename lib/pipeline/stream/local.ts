// `hindcast stream`: the aggregator on local events.

import { existsSync } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Duration, durationMs, isDuration } from '../../definitions/duration';
import type { Version } from '../../definitions/model';
import { matchVersions, selectVersion, type VersionChoice } from '../../definitions/select';
import { checkStreamable, streamSettings } from '../../definitions/streaming';
import { makeScratch, removeScratch, SYSTEM_SCRATCH } from '../../engines/scratch';
import { HindcastError } from '../../errors';
import { publish } from '../../lake/local-files';
import type { PublishCounts } from '../../online/publisher';
import { type SavedStream, StreamAggregator, type Verdict } from '../../streaming/aggregator';
import type { GoldRow } from '../../streaming/program';
import { parseState, stateText } from '../../streaming/state-text';
import { newRunId } from '../run';
import type { Workspace } from '../workspace';
import { History } from './history';
import { type InputEvent, mergedEvents, resolveInputs, type StreamInput } from './inputs';
import { keepInBronze, LatestRows } from './local-outputs';

export interface StreamRequest extends VersionChoice {
  input: StreamInput[];
  /** In place of the version's. */
  allowedLateness?: Duration;
  /** A file to go on from, if it exists, and to save to at the end, in place of running the clock on. */
  state?: string;
  /** Starts with empty windows, and not from silver. */
  cold?: boolean;
  /** Adds the records to bronze. */
  keep?: boolean;
  skipOnline?: boolean;
  /** Ends the stream as the end of its input would, but without running the clock on. */
  signal?: AbortSignal;
  /** Gold rows, in order of time. The stream waits for it. */
  onRows?: (rows: GoldRow[]) => unknown;
}

export interface StreamSummary extends Record<Verdict, number> {
  featureGroup: string;
  featureVersion: string;
  rejected: number;
  /** Events that came from silver. */
  history: number;
  rows: number;
  online: PublishCounts;
  warnings: string[];
}

const STEPS_AT_ONCE = 2000;
const IDLE_MS = 250;
const MOST_WARNINGS = 10;

function chosenVersion({ project }: Workspace, request: StreamRequest): Version {
  const marked = matchVersions(project, request).filter(({ streaming }) => streaming);
  const version = (marked.length === 1 && marked[0]) || selectVersion(project, request);
  checkStreamable(version.sources, ['featureGroups', version.group]);
  const { allowedLateness } = request;
  if (allowedLateness === undefined) return version;
  if (!isDuration(allowedLateness))
    throw new HindcastError('usage', `--allowed-lateness "${allowedLateness}" is not a duration, such as 90s or 2h.`);
  return { ...version, streaming: { ...streamSettings(version), latenessMs: durationMs(allowedLateness) } };
}

class LocalStream {
  readonly summary: StreamSummary;
  readonly latest: LatestRows;
  readonly aggregator: StreamAggregator;
  private rows: GoldRow[] = [];
  private history?: History;
  private isStarted: boolean;
  /** Whether the last event was of about now, so that silence means that time has passed. */
  private isCurrent = false;

  constructor(
    private readonly workspace: Workspace,
    private readonly version: Version,
    private readonly request: StreamRequest,
    saved: SavedStream | undefined,
  ) {
    this.latest = new LatestRows(workspace, version);
    const counts = { counted: 0, duplicate: 0, late: 0, future: 0, noEntity: 0, rejected: 0, history: 0, rows: 0 };
    this.summary = {
      featureGroup: version.group,
      featureVersion: version.name,
      ...counts,
      online: this.latest.counts,
      warnings: [],
    };
    this.isStarted = saved !== undefined || request.cold === true;
    this.aggregator = new StreamAggregator(
      version,
      {
        row: (row, timeMs, entity) => {
          this.rows.push(row);
          // A tick that has not come yet would keep the true rows before it out of the store.
          if (version.online && !request.skipOnline && (!version.everyMs || timeMs <= Date.now()))
            this.latest.set(entity, row);
        },
        failure: (reason, timeMs, { values }) =>
          this.reject(`${values.join(', ')} at ${new Date(timeMs).toISOString()}`, reason),
      },
      saved,
    );
  }

  reject(place: string, reason: string): void {
    if (this.summary.rejected++ < MOST_WARNINGS) this.summary.warnings.push(`${place}: ${reason}`);
  }

  async handOver(): Promise<void> {
    const { rows } = this;
    this.rows = [];
    this.summary.rows += rows.length;
    this.summary.history = this.history?.events ?? 0;
    if (rows.length > 0) await this.request.onRows?.(rows);
    await this.latest.publish(true);
  }

  async advance(untilMs: number): Promise<void> {
    while (!this.aggregator.advance(untilMs, STEPS_AT_ONCE)) await this.handOver();
  }

  async take(events: readonly InputEvent[]): Promise<void> {
    const { aggregator, summary } = this;
    const { latenessMs, clockSkewMs } = streamSettings(this.version);
    if (!this.isStarted) {
      const firstMs = Math.min(...events.slice(0, 3).map(({ timeMs }) => timeMs), Date.now());
      this.history = await History.open(this.workspace, aggregator, firstMs - latenessMs, summary.warnings);
      this.isStarted = true;
    }
    const wallMs = Date.now();
    for (const { input, values, timeMs } of events) {
      const verdict = aggregator.add(input.index, values, wallMs);
      summary[verdict]++;
      if (verdict === 'counted') this.isCurrent = input.isLive && timeMs >= wallMs - latenessMs - clockSkewMs;
      if (this.history && this.history.nextMs <= aggregator.readyMs) await this.history.feed(aggregator.readyMs);
      if (!aggregator.advance(aggregator.readyMs, STEPS_AT_ONCE)) await this.advance(aggregator.readyMs);
    }
    await this.handOver();
  }

  async idle(): Promise<void> {
    if (this.isCurrent) this.aggregator.reach(Date.now());
    await this.history?.feed(this.aggregator.readyMs);
    await this.advance(this.aggregator.readyMs);
    await this.handOver();
  }

  /** Silver may have events between the last that was sealed and the input's last, which the final rows count. */
  async runOut(lastMs: number): Promise<void> {
    await this.history?.feed(lastMs);
    await this.advance(Number.MAX_SAFE_INTEGER);
  }
}

/** The next batch, or `idle` after a while without one. */
async function* withPauses<T>(batches: AsyncIterable<T>, signal?: AbortSignal): AsyncIterable<T | 'idle'> {
  const iterator = batches[Symbol.asyncIterator]();
  for (let next = iterator.next(); !signal?.aborted; ) {
    const timer = new AbortController();
    const result = await Promise.race([next, sleep(IDLE_MS, 'idle' as const, { signal: timer.signal })]).finally(() =>
      timer.abort(),
    );
    if (result !== 'idle' && result.done) return;
    yield result === 'idle' ? result : result.value;
    if (result !== 'idle' && !signal?.aborted) next = iterator.next();
  }
}

async function streamIn(scratch: string, workspace: Workspace, request: StreamRequest): Promise<StreamSummary> {
  const version = chosenVersion(workspace, request);
  const file = request.state === undefined ? undefined : resolve(request.state);
  const saved = file && existsSync(file) ? parseState<SavedStream>(await readFile(file, 'utf8'), file) : undefined;
  const stream = new LocalStream(workspace, version, request, saved);
  const inputs = await resolveInputs(version, request.input ?? [], scratch, stream.summary.warnings);
  const tidied = inputs.find(({ isTidy }) => isTidy);
  if (request.keep && tidied)
    throw new HindcastError('usage', `--keep takes JSON Lines only. For ${tidied.name}, use hindcast import.`);
  const run = newRunId(new Date().toISOString());
  const batches = mergedEvents(inputs, {
    onReject: (place, reason) => stream.reject(place, reason),
    onLines: async ({ source }, lines) =>
      request.keep ? keepInBronze(workspace.project.root, run, source.name, lines) : undefined,
  });
  try {
    let lastMs = Number.NEGATIVE_INFINITY;
    for await (const batch of withPauses(batches, request.signal)) {
      await (batch === 'idle' ? stream.idle() : stream.take(batch));
      if (batch !== 'idle') lastMs = batch.slice(-3).reduce((last, { timeMs }) => Math.max(last, timeMs), lastMs);
    }
    if (!file && !request.signal?.aborted) await stream.runOut(lastMs);
    await stream.handOver();
    await stream.latest.publish(false);
    if (file) await publish(file, (draft) => writeFile(draft, stateText(stream.aggregator.save())));
  } finally {
    await stream.latest.close();
  }
  const { counted, duplicate, rejected, warnings } = stream.summary;
  if (rejected > 0 && counted + duplicate === 0)
    throw new HindcastError(
      'input',
      `No record could be read. The first: ${warnings.find((warning) => /, record \d+: /.test(warning))}`,
    );
  return stream.summary;
}

export async function runStream(workspace: Workspace, request: StreamRequest): Promise<StreamSummary> {
  const scratch = await makeScratch(SYSTEM_SCRATCH);
  return streamIn(scratch, workspace, request).finally(() => removeScratch(scratch));
}
