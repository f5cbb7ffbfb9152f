// A warm start on AWS, as steps of the state machine: set the stream start, wait for Firehose, load silver, and count its events in.

import type { DeployedStack } from '../../aws/deployed-stack';
import { groupBy, sumOf } from '../../collections';
import type { Version } from '../../definitions/model';
import { streamSettings } from '../../definitions/streaming';
import type { Step } from '../../engines/spark/plan';
import { shardStep } from '../../engines/spark/table-rows';
import { HindcastError, present } from '../../errors';
import { parseRow } from '../../json-rows';
import { Pacer } from '../../online/pacer';
import { noCounts, type PublishResult } from '../../online/publisher';
import { dayAt } from '../../planning/days';
import type { Run } from '../../run/run';
import { versionOf } from '../../run/target';
import { compileHistoryPieces } from '../../sql/history';
import type { Value } from '../../types/value';
import { silverAsTable } from '../../workspace/tables';
import { entityKey, entityValues, eventOf } from '../entity';
import type { EntityUpdate } from '../entity-update';
import { historyStartMs, historyValues } from '../history';
import { VersionProcessor } from './processor';
import type { StreamStart } from './state-table';
import { withStream } from './streaming-stack';

/** Every batch with a later event is read after the stream start is written, even if its producer's clock is this far ahead. */
const START_AHEAD_MS = 60_000;
/** Firehose holds records for 30 seconds before its Lambda and a minute after, and can take half as long again. */
const FIREHOSE_MS = 180_000;
const PIECES_AT_ONCE = 200;

async function ownStreamStart(deployment: DeployedStack, run: Run): Promise<StreamStart> {
  const start = await withStream(deployment).states.streamStart(versionOf(deployment, run));
  if (start?.run !== run.id) throw new HindcastError('engine', 'Another warm start of this version has taken over.');
  return start;
}

/** Returns the run with the stream start's day as its range. A resumed run keeps its stream start. */
export async function setStreamStart(deployment: DeployedStack, run: Run): Promise<Run> {
  const { states } = withStream(deployment);
  const version = versionOf(deployment, run);
  const known = await states.streamStart(version);
  const atMs = known?.run === run.id ? known.atMs : Date.now() + START_AHEAD_MS;
  const tries = known && !known.isWarm && { failures: (known.failures ?? 0) + 1, sinceMs: known.sinceMs ?? known.atMs };
  if (known?.run !== run.id) await states.setStreamStart(version, { atMs, run: run.id, isWarm: false, ...tries });
  return { ...run, request: { ...run.request, startDate: dayAt(atMs), endDate: dayAt(atMs) } };
}

/** Whether the last event before the stream start that counts has reached bronze. */
export async function hasLanded(deployment: DeployedStack, run: Run): Promise<boolean> {
  return (
    Date.now() >=
    (await ownStreamStart(deployment, run)).atMs + streamSettings(versionOf(deployment, run)).latenessMs + FIREHOSE_MS
  );
}

/** Writes each source's events before the stream start under `location`, and says about how many there are. */
export async function historySteps(
  deployment: DeployedStack,
  run: Run,
): Promise<{ rows: number; stepsAt(location: string): Step[] }> {
  const version = versionOf(deployment, run);
  const { atMs } = await ownStreamStart(deployment, run);
  const silver = await deployment.ledger.silverOf(version);
  const reads = version.sources.map((source) => ({
    source,
    state: present(silver[source.name], source.name),
    fromMs: historyStartMs(version, source, atMs),
  }));
  const days = reads.flatMap(({ state, fromMs }) => [...state.days].filter(([day]) => day >= dayAt(fromMs)));
  return {
    rows: sumOf(days, ([, { rows }]) => rows),
    stepsAt: (location) =>
      reads.map(({ source, state, fromMs }, index) =>
        shardStep(
          deployment.catalog,
          (dialect, rowsOf) =>
            compileHistoryPieces(dialect, version, source, rowsOf(silverAsTable(source.name, state)), fromMs, atMs),
          `${location}/${index}`,
        ),
      ),
  };
}

function updatesOf({ program }: VersionProcessor, version: Version, lines: readonly string[]): EntityUpdate[] {
  const pieces = lines.flatMap((line) => {
    const { _source, _events, dt } = parseRow<{ _source: number; _events: Record<string, Value>[]; dt: string }>(line);
    const events = _events.map((row) =>
      eventOf(program, _source, historyValues(present(version.sources[_source], 'a source'), row)),
    );
    const values = events[0] && entityValues(program, events[0]);
    return values ? { values, name: `${_source}/${dt}`, events } : [];
  });
  return groupBy(pieces, ({ values }) => entityKey(values)).map((own) => ({ values: own[0].values, pieces: own }));
}

/** Takes the publisher's place in a lane: it counts shards of history into the entities' states. */
export async function seeder(
  deployment: DeployedStack,
  run: Run,
  writesPerSecond: number,
): Promise<{ publish(lines: readonly string[], signal: AbortSignal): Promise<PublishResult> }> {
  const version = versionOf(deployment, run);
  const start = await ownStreamStart(deployment, run);
  const processor = new VersionProcessor(withStream(deployment), version);
  const pacer = new Pacer(writesPerSecond);
  // Few enough that even the largest states are written within one invocation.
  const atOnce = Math.min(PIECES_AT_ONCE, Math.ceil(writesPerSecond));
  return {
    publish: async (lines, signal) => {
      let sent = 0;
      while (sent < lines.length && !signal.aborted) {
        const some = lines.slice(sent, sent + atOnce);
        const { failed, deferred } = await processor.process(updatesOf(processor, version, some), start, Date.now(), {
          pacer,
          signal,
        });
        const [error] = failed.values();
        if (error) throw error;
        if (deferred.size === 0) sent += some.length;
      }
      return { lines: sent, counts: noCounts(), invalid: [] };
    },
  };
}

export async function markWarm(deployment: DeployedStack, run: Run): Promise<void> {
  await withStream(deployment).states.setStreamStart(versionOf(deployment, run), {
    ...(await ownStreamStart(deployment, run)),
    isWarm: true,
  });
}
