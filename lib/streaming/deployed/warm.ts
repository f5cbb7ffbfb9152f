// A warm start on AWS, as steps of the state machine: set the seam, wait for Firehose, load silver, and count its events in.

import type { DeployedStack } from '../../aws/deployed-stack';
import { groupBy, sumOf } from '../../collections';
import type { Version } from '../../definitions/model';
import { streamSettings } from '../../definitions/streaming';
import type { Step } from '../../engines/spark/plan';
import { shardStep } from '../../engines/spark/table-rows';
import { HindcastError, present } from '../../errors';
import { parseRow } from '../../json-rows';
import { Pacer } from '../../online/pacer';
import { noCounts, type Published } from '../../online/publisher';
import { dayAt } from '../../planning/days';
import type { Value } from '../../reading/values';
import type { Run } from '../../run/run';
import { versionOf } from '../../run/target';
import { compileHistoryPieces } from '../../sql/history';
import { silverAsTable } from '../../workspace/tables';
import { entityKey, entityValues, eventOf } from '../entity';
import type { Turn } from '../entity-update';
import { historyStartMs, historyValues } from '../history';
import { LiveVersion, withStream } from './processor';
import type { Seam } from './state-table';

/** Every batch with a later event is read after the seam is written, even if its producer's clock is this far ahead. */
const SEAM_AHEAD_MS = 60_000;
/** Firehose holds records for 30 seconds before its Lambda and a minute after, and can take half as long again. */
const FIREHOSE_MS = 180_000;
const PIECES_AT_ONCE = 200;

async function ownSeam(deployment: DeployedStack, run: Run): Promise<Seam> {
  const seam = await withStream(deployment).states.seam(versionOf(deployment, run));
  if (seam?.run !== run.id) throw new HindcastError('engine', 'Another warm start of this version has taken over.');
  return seam;
}

/** Returns the run with the seam's day as its range. A resumed run keeps its seam. */
export async function setSeam(deployment: DeployedStack, run: Run): Promise<Run> {
  const { states } = withStream(deployment);
  const version = versionOf(deployment, run);
  const known = await states.seam(version);
  const atMs = known?.run === run.id ? known.atMs : Date.now() + SEAM_AHEAD_MS;
  const tries = known && !known.isWarm && { failures: (known.failures ?? 0) + 1, sinceMs: known.sinceMs ?? known.atMs };
  if (known?.run !== run.id) await states.setSeam(version, { atMs, run: run.id, isWarm: false, ...tries });
  return { ...run, request: { ...run.request, startDate: dayAt(atMs), endDate: dayAt(atMs) } };
}

/** Whether the last event before the seam that counts has reached bronze. */
export async function hasLanded(deployment: DeployedStack, run: Run): Promise<boolean> {
  return (
    Date.now() >=
    (await ownSeam(deployment, run)).atMs + streamSettings(versionOf(deployment, run)).latenessMs + FIREHOSE_MS
  );
}

/** Writes each source's events before the seam under `location`, and says about how many there are. */
export async function historySteps(
  deployment: DeployedStack,
  run: Run,
): Promise<{ rows: number; stepsAt(location: string): Step[] }> {
  const version = versionOf(deployment, run);
  const { atMs } = await ownSeam(deployment, run);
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

function turnsOf({ program }: LiveVersion, version: Version, lines: readonly string[]): Turn[] {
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
): Promise<{ publish(lines: readonly string[], signal: AbortSignal): Promise<Published> }> {
  const version = versionOf(deployment, run);
  const seam = await ownSeam(deployment, run);
  const live = new LiveVersion(withStream(deployment), version);
  const pacer = new Pacer(writesPerSecond);
  // Few enough that even the largest states are written within one invocation.
  const atOnce = Math.min(PIECES_AT_ONCE, Math.ceil(writesPerSecond));
  return {
    publish: async (lines, signal) => {
      let sent = 0;
      while (sent < lines.length && !signal.aborted) {
        const some = lines.slice(sent, sent + atOnce);
        const { failed, deferred } = await live.take(turnsOf(live, version, some), seam, Date.now(), { pacer, signal });
        const [error] = failed.values();
        if (error) throw error;
        if (deferred.size === 0) sent += some.length;
      }
      return { lines: sent, counts: noCounts(), invalid: [] };
    },
  };
}

export async function markWarm(deployment: DeployedStack, run: Run): Promise<void> {
  await withStream(deployment).states.setSeam(versionOf(deployment, run), {
    ...(await ownSeam(deployment, run)),
    isWarm: true,
  });
}
