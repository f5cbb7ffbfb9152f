// A warm start on AWS: set the stream start, wait for Firehose, load silver, and count its events in.

import type { DeployedStack } from '../../aws/deployed-stack';
import { groupBy, sumOf } from '../../collections';
import { dimensionsOf, eventSources, type Source, type Version } from '../../definitions/model';
import { streamSettings } from '../../definitions/streaming';
import type { Compile } from '../../engines/engine';
import { HindcastError, present } from '../../errors';
import { parseRow } from '../../json-rows';
import type { Delivery, DeliveryPlan, Sender, SenderOptions } from '../../online/delivery';
import { Pacer } from '../../online/pacer';
import { noCounts, type PublishResult } from '../../online/publisher';
import { dayAt } from '../../planning/days';
import type { Run } from '../../run/run';
import { compileHistoryPieces, compileStatePieces } from '../../sql/history';
import type { Dialect, Sql } from '../../types/dialect';
import type { Value } from '../../types/value';
import { silverAsTable } from '../../workspace/tables';
import type { Deployment } from '../../workspace/workspace';
import { entityKey, entityValues, eventOf } from '../entity';
import type { EntityUpdate } from '../entity-update';
import { historyStartMs, historyValues, statesStartMs } from '../history';
import type { DimensionRow } from './dimension-items';
import { VersionProcessor, waitForBudget } from './processor';
import type { StreamStart } from './state-table';
import { type StreamingStack, withStream } from './streaming-stack';

/**
 * Every batch with a later event is read after the start is written, even if its producer's clock is this far ahead.
 */
const START_AHEAD_MS = 60_000;
/** Firehose holds records for 30 seconds before its Lambda and a minute after, and can take half as long again. */
const FIREHOSE_MS = 180_000;
const PIECES_AT_ONCE = 200;

type HistoryRow = Record<string, Value>;

/** One entity's `_events` of a day, or the `_states` of one key of a dimension. */
interface HistoryLine {
  _source: number;
  _events?: HistoryRow[];
  _states?: HistoryRow[];
  dt?: string;
}

const valuesIn = ({ sources }: Version, source: number, rows: readonly HistoryRow[] = []): Value[][] =>
  rows.map((row) => historyValues(present(sources[source], 'a source'), row));

function updatesOf({ program, version }: VersionProcessor, lines: readonly HistoryLine[]): EntityUpdate[] {
  const pieces = lines.flatMap(({ _source, _events, dt }) => {
    const events = valuesIn(version, _source, _events).map((values) => eventOf(program, _source, values));
    const values = events[0] && entityValues(program, events[0]);
    return values ? { values, name: `${_source}/${dt}`, events } : [];
  });
  return groupBy(pieces, ({ values }) => entityKey(values)).map((own) => ({ values: own[0].values, pieces: own }));
}

const statesIn = (version: Version, lines: readonly HistoryLine[]): DimensionRow[] =>
  lines.flatMap(({ _source, _states }) =>
    valuesIn(version, _source, _states).map((values) => ({ source: _source, values })),
  );

/** Its delivery carries silver's events from before the stream start into the entities' states. */
export class WarmStart implements Delivery {
  constructor(
    private readonly deployment: Deployment,
    private readonly version: Version,
    private readonly run: Run,
  ) {}

  /** Only a stack's Lambdas take these steps. */
  private get stack(): StreamingStack {
    return withStream(this.deployment as DeployedStack);
  }

  private async ownStart(): Promise<StreamStart> {
    const start = await this.stack.states.streamStart(this.version);
    if (start?.run !== this.run.id) {
      throw new HindcastError('engine', 'Another warm start of this version has taken over.');
    }
    return start;
  }

  /** Returns the run with the start's day as its range. A resumed run keeps its start. */
  async setStreamStart(): Promise<Run> {
    const { run, version } = this;
    const { states } = this.stack;
    const known = await states.streamStart(version);
    const isResumed = known?.run === run.id;
    const atMs = isResumed ? known.atMs : Date.now() + START_AHEAD_MS;
    if (!isResumed) {
      const followsFailure = known !== undefined && !known.isWarm;
      const tries = followsFailure && { failures: (known.failures ?? 0) + 1, sinceMs: known.sinceMs ?? known.atMs };
      await states.setStreamStart(version, { atMs, run: run.id, isWarm: false, ...tries });
    }
    return { ...run, request: { ...run.request, startDate: dayAt(atMs), endDate: dayAt(atMs) } };
  }

  /** Whether the last event from before the start that counts has reached bronze. */
  async hasLanded(): Promise<boolean> {
    const { atMs } = await this.ownStart();
    return Date.now() >= atMs + streamSettings(this.version).latenessMs + FIREHOSE_MS;
  }

  async isPending(): Promise<boolean> {
    return true;
  }

  /** A query for each source's events. */
  async plan(): Promise<DeliveryPlan> {
    const { version } = this;
    const { atMs } = await this.ownStart();
    const silver = await this.deployment.ledger.silverOf(version);
    const queries: Compile[] = [];
    let rows = 0;
    const read = (source: Source, fromMs: number, compile: (dialect: Dialect, events: Sql) => Sql): void => {
      const state = present(silver[source.name], source.name);
      const days = [...state.days].filter(([day]) => day >= dayAt(fromMs));
      rows += sumOf(days, ([, day]) => day.rows);
      queries.push((dialect, rowsOf) => compile(dialect, rowsOf(silverAsTable(source.name, state))));
    };
    for (const source of eventSources(version)) {
      const fromMs = historyStartMs(version, source, atMs);
      read(source, fromMs, (dialect, events) => compileHistoryPieces(dialect, version, source, events, fromMs, atMs));
    }
    for (const source of dimensionsOf(version)) {
      const fromMs = statesStartMs(version, source, silver[source.name], atMs - streamSettings(version).latenessMs);
      read(source, fromMs, (dialect, states) => compileStatePieces(dialect, version, source, states, fromMs));
    }
    return { queries, rows };
  }

  /** The ledger is told nothing: the stream start says how far a warm start is. */
  async begin(): Promise<void> {}

  async openSender({ recordsPerSecond }: SenderOptions): Promise<Sender> {
    const { version } = this;
    const writesPerSecond = present(recordsPerSecond, 'the budget of writes');
    const start = await this.ownStart();
    const processor = new VersionProcessor(this.stack, version);
    const pacer = new Pacer(writesPerSecond);
    // Few enough that even the largest states are written within one invocation.
    const atOnce = Math.min(PIECES_AT_ONCE, Math.ceil(writesPerSecond));
    const send = async (lines: readonly string[], signal = new AbortController().signal): Promise<PublishResult> => {
      let sent = 0;
      while (sent < lines.length && !signal.aborted) {
        const some = lines.slice(sent, sent + atOnce).map((line) => parseRow<HistoryLine>(line));
        const keys = some.filter(({ _states }) => _states).length;
        if (keys > 0 && !(await waitForBudget(keys, { pacer, signal }))) break;
        await processor.dimensionsSince(start).add(statesIn(version, some), Date.now());
        const updates = updatesOf(processor, some);
        const { failed, deferred } = await processor.process(updates, start, Date.now(), { pacer, signal });
        const [error] = failed.values();
        if (error) throw error;
        if (deferred.size === 0) sent += some.length;
      }
      return { lines: sent, counts: noCounts(), invalid: [] };
    };
    return { send, close: async () => {} };
  }

  async end(): Promise<string[]> {
    const start = await this.ownStart();
    await this.stack.states.setStreamStart(this.version, { ...start, isWarm: true });
    return [];
  }
}
