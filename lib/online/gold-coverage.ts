// Works out from the ledger how much of bronze each gold day has seen.
import pLimit from 'p-limit';
import type { Version } from '../definitions/model';
import type { Day } from '../planning/days';
import type { Finished, Publication } from '../planning/publishing';
import { windowsOn } from '../planning/reach';
import { inputDigests } from '../planning/staleness';
import type { Deployment } from '../workspace/workspace';
import type { GoldCoverage } from './coverage';
import { lastPublished } from './store-contents';

/** Firehose takes about 90 seconds. The rest is for its bad days, since waiting costs far less than being wrong. */
const LANDING_MS = 15 * 60_000;
const RUNS_READ_AT_ONCE = 16;
/** Before any run. Unlike minus infinity, JSON can hold it. */
const NEVER = Number.MIN_SAFE_INTEGER;

/** A time before which a run has loaded all that reached bronze. A rollback loads nothing, and has no record. */
async function listedMsOf({ ledger }: Deployment, id: string | undefined): Promise<number> {
  if (id === undefined) return NEVER;
  const run = await ledger.store.run(id);
  if (!run || run.request.skipBronze || run.request.skipSilver) return NEVER;
  return Date.parse(run.startedAt);
}

/** As gold is now; undefined where no stream writes the version's records. `run` is the one that is publishing. */
export async function coverageOf(
  deployment: Deployment,
  version: Version,
  { horizonMs, groupCreatedMs = NEVER }: Pick<Publication & Finished, 'horizonMs' | 'groupCreatedMs'>,
  run?: string,
): Promise<GoldCoverage | undefined> {
  const { isDeployed } = deployment.online;
  if (isDeployed && !version.streaming) return undefined;
  const last = await lastPublished(deployment, version);
  const listedMs = Math.max(await listedMsOf(deployment, run), await listedMsOf(deployment, last?.run));
  const gold = await deployment.ledger.version(version.table);
  const inputsOf = inputDigests(version, await deployment.ledger.silverOf(version));

  const seenUntilMs: Record<Day, number> = {};
  const daysByRun = new Map<string, Day[]>();
  for (const [day, record] of gold.days) {
    if (record.inputs === inputsOf(day) && listedMs > NEVER) seenUntilMs[day] = listedMs;
    else daysByRun.set(record.run, [...(daysByRun.get(record.run) ?? []), day]);
  }
  const limit = pLimit(RUNS_READ_AT_ONCE);
  const fill = async (id: string, days: Day[]): Promise<void> => {
    // What made a day stale may have come within the millisecond in which its run began.
    const untilMs = (await listedMsOf(deployment, id)) - 1;
    for (const day of days) seenUntilMs[day] = untilMs;
  };
  await Promise.all([...daysByRun].map(([id, days]) => limit(fill, id, days)));

  const reaches = version.sources.flatMap(({ name }) => windowsOn(version, name).map(({ farMs }) => farMs));
  const streaming = isDeployed ? version.streaming : undefined;
  const deployed = streaming && {
    // The stream's first tick may be the one before it began.
    sinceMs: groupCreatedMs - (version.everyMs ?? 0),
    landingMs: streaming.latenessMs + LANDING_MS,
  };
  return {
    fingerprint: version.fingerprint,
    seenUntilMs,
    listedMs,
    horizonMs,
    reachMs: Math.max(0, ...reaches),
    deployed,
  };
}
