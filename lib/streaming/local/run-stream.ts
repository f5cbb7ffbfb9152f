// `hindcast stream`: the aggregator on local events.

import { setTimeout as sleep } from 'node:timers/promises';
import type { Version } from '../../definitions/model';
import { matchVersions, selectVersion, type VersionChoice } from '../../definitions/select';
import { streamSettings } from '../../definitions/streaming';
import { makeScratch, removeScratch, SYSTEM_SCRATCH } from '../../engines/scratch';
import { HindcastError } from '../../errors';
import { checkStreamable } from '../../sources/streaming';
import { type Duration, durationMs, isDuration } from '../../types/duration';
import type { Workspace } from '../../workspace/workspace';
import { mergedEvents, resolveInputs, type StreamInput } from './inputs';
import { LocalStream, type RowOptions, type StreamSummary } from './local-stream';
import { type RecoveryOptions, StreamRecovery } from './recovery';

export type { StreamSummary };

export interface StreamRequest extends VersionChoice, RecoveryOptions, RowOptions {
  input: StreamInput[];
  /** In place of the version's. */
  allowedLateness?: Duration;
  /** Ends the stream as the end of its input would, but without running the clock on. */
  signal?: AbortSignal;
}

const IDLE_MS = 250;

function chosenVersion({ project }: Workspace, request: StreamRequest): Version {
  const [marked, another] = matchVersions(project, request).filter(({ streaming }) => streaming);
  const version = marked && !another ? marked : selectVersion(project, request);
  checkStreamable(version.sources, 'laptop', ['featureGroups', version.group]);
  const { allowedLateness } = request;
  if (allowedLateness === undefined) return version;
  if (!isDuration(allowedLateness)) {
    throw new HindcastError('usage', `--allowed-lateness "${allowedLateness}" is not a duration, such as 90s or 2h.`);
  }
  return { ...version, streaming: { ...streamSettings(version), latenessMs: durationMs(allowedLateness) } };
}

/** The next batch, or `idle` after a while without one. */
async function* withPauses<T>(batches: AsyncIterable<T>, signal?: AbortSignal): AsyncIterable<T | 'idle'> {
  const iterator = batches[Symbol.asyncIterator]();
  let next = iterator.next();
  while (!signal?.aborted) {
    const timer = new AbortController();
    const pause = sleep(IDLE_MS, 'idle' as const, { signal: timer.signal });
    const result = await Promise.race([next, pause]).finally(() => timer.abort());
    if (result === 'idle') {
      yield result;
      continue;
    }
    if (result.done) return;
    yield result.value;
    if (!signal?.aborted) next = iterator.next();
  }
}

function checkSomeWereRead({ counted, duplicate, late, rejected, warnings }: StreamSummary): void {
  if (rejected === 0 || counted + duplicate + late > 0) return;
  const first = warnings.find((warning) => /, record \d+: /.test(warning));
  throw new HindcastError('input', `No record could be read. The first: ${first}`);
}

async function streamIn(scratch: string, workspace: Workspace, request: StreamRequest): Promise<StreamSummary> {
  const version = chosenVersion(workspace, request);
  const warnings: string[] = [];
  const inputs = await resolveInputs(version, request.input ?? [], scratch, warnings);
  const tidied = inputs.find(({ isTidy }) => isTidy);
  if (request.keep && tidied) {
    throw new HindcastError('usage', `--keep takes JSON Lines only. For ${tidied.name}, use hindcast import.`);
  }
  const recovery = await StreamRecovery.open(workspace, version, request);
  const stream = new LocalStream(workspace, version, request, recovery);
  stream.summary.warnings.push(...warnings);
  const batches = mergedEvents(inputs, {
    onReject: (place, reason) => stream.reject(place, reason),
    onLines: (input, lines) => recovery.keep(input, lines),
  });
  try {
    for await (const batch of withPauses(batches, request.signal)) {
      if (batch === 'idle') await stream.idle();
      else await stream.take(batch);
    }
    await stream.finish(request.signal?.aborted === true);
  } finally {
    await stream.close().finally(() => recovery.close());
  }
  checkSomeWereRead(stream.summary);
  return stream.summary;
}

export async function runStream(workspace: Workspace, request: StreamRequest): Promise<StreamSummary> {
  const scratch = await makeScratch(SYSTEM_SCRATCH);
  return streamIn(scratch, workspace, request).finally(() => removeScratch(scratch));
}
