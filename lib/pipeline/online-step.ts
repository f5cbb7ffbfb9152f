import { fingerprint } from '../definitions/fingerprint';
import type { Version } from '../definitions/model';
import { recordSchema } from '../definitions/record-schema';
import type { Compile } from '../engines/engine';
import { HindcastError } from '../errors';
import { goldTable } from '../lake/store';
import type { InvalidRecord, PublishCounts } from '../online/publisher';
import type { RecordShape } from '../online/records';
import type { OnlineGroup } from '../online/store';
import type { Day } from '../planning/days';
import { type Publication, unpublishedDays } from '../planning/publishing';
import { emptyVersion, type VersionState } from '../planning/table-state';
import { compileUpdates } from '../sql/latest-rows';
import { asStored, goldSlice, hasEntityOf } from './gold-slices';
import type { Site } from './workspace';

export function onlineGroup(site: Site, version: Version): OnlineGroup {
  if (!version.online)
    throw new HindcastError('usage', `${version.group} says online: false, so it has no online records.`);
  const ttlSeconds = version.ttlMs === undefined ? undefined : version.ttlMs / 1000;
  return { name: site.online.nameOf(version), identifier: recordSchema(version).identifier, ttlSeconds };
}

export interface PublishPlan {
  publication: Publication & { target: string };
  /** Gives the rows to send. */
  compile: Compile;
  shape: RecordShape;
  /** How many the changed days have. */
  rows: number;
}

/** What the online store is known to hold. */
interface Holdings {
  target: string;
  /** The publication that it has whole, if there is one. */
  done?: Publication & { state: VersionState };
  /** Every publication of which it may have any part. */
  earlier: (Publication & { state: VersionState })[];
}

const isBehind = (held: Publication, recorded: Publication): boolean =>
  held.goldCommit < recorded.goldCommit || (held.horizonMs ?? 0) < (recorded.horizonMs ?? 0);

async function heldPublication(site: Site, group: OnlineGroup): Promise<Publication | undefined> {
  const store = await site.online.open();
  try {
    return store.publication?.(group);
  } finally {
    await store.close();
  }
}

async function holdingsOf(site: Site, version: Version): Promise<Holdings> {
  const { ledger } = site;
  const group = onlineGroup(site, version);
  const target = fingerprint([group, version.offline && site.online.hasOfflineStore]);
  const online = await ledger.online(version.table);
  const withState = async (each: Publication): Promise<Holdings['earlier'][number]> => ({
    ...each,
    state: await ledger.version(version.table, each.goldCommit),
  });
  const earlier = await Promise.all(online.begun.map(withState));
  if (!online.done) return { target, earlier };

  const done = await withState(online.done);
  earlier.push(done);
  const held = await heldPublication(site, group);
  if (held && isBehind(held, done)) return { target, earlier: [...earlier, await withState(held)] };
  // Where gold's folder was deleted, its commits are numbered from 1 again.
  const commit = (await ledger.history(goldTable(version.table)))[done.goldCommit - 1];
  const isSameGold = commit !== undefined && commit.at <= (online.doneAt ?? '');
  return { target, earlier, done: isSameGold && online.target === target ? done : undefined };
}

function daysToSend(gold: VersionState, { done, earlier }: Holdings, horizonMs?: number): Day[] {
  const states = earlier.map(({ state }) => state);
  return unpublishedDays(gold, done?.state ?? emptyVersion(), states, horizonMs);
}

const isPublishable = (version: Version, gold: VersionState): boolean =>
  version.online && hasEntityOf(version, gold, gold.fingerprint);

/** The days that have changed in gold and not yet in the online store. */
export async function pendingDays(site: Site, version: Version, gold: VersionState): Promise<Day[]> {
  return isPublishable(version, gold) ? daysToSend(gold, await holdingsOf(site, version)) : [];
}

/** What the online store lacks of gold, whichever run computed it; undefined where it lacks nothing. */
export async function planPublish(
  site: Site,
  defined: Version,
  { readsEarlier = true } = {},
): Promise<PublishPlan | undefined> {
  const { ledger } = site;
  const gold = await ledger.version(defined.table);
  if (!isPublishable(defined, gold)) return undefined;
  const version = asStored(defined, gold);
  const withHistory = version.offline && site.online.hasOfflineStore;
  const holdings = await holdingsOf(site, defined);
  const { target, earlier, done } = holdings;
  const days = daysToSend(gold, holdings, done?.horizonMs);
  const [first] = days;
  if (first === undefined) return undefined;

  const changed = new Set(days);
  const history = await ledger.history(goldTable(version.table));
  const readableSince = ({ goldCommit }: Publication): Set<Day> => {
    const damage = history.slice(goldCommit).flatMap((commit) => ('isDamage' in commit ? commit.days : []));
    const damaged = new Set(damage);
    return new Set(days.filter((day) => !damaged.has(day)));
  };
  const horizonMs = version.everyMs ? Date.now() : undefined;
  const compile: Compile = (dialect, rowsOf) => {
    const slice = (state: VersionState, keep: (day: Day) => boolean, until = horizonMs) => ({
      rows: rowsOf(goldSlice(version, state, keep)),
      horizonMs: until,
    });
    const inputs = {
      changed: slice(gold, (day) => changed.has(day)),
      superseded: (readsEarlier ? earlier : []).map((each) => {
        const readable = readableSince(each);
        return slice(each.state, (day) => readable.has(day), each.horizonMs);
      }),
      recent: slice(gold, (day) => day >= first),
      older: slice(gold, (day) => day < first),
    };
    return compileUpdates(dialect, version, inputs, withHistory);
  };
  const rows = days.reduce((sum, day) => sum + (gold.days.get(day)?.rows ?? 0), 0);
  return {
    publication: { target, goldCommit: gold.commit, horizonMs },
    compile,
    rows,
    shape: { entity: version.entity, columns: version.columns },
  };
}

export interface OnlineSummary extends PublishCounts {
  /** Where the invalid records are, with their reasons. */
  invalidAt?: string;
}

export const invalidLines = (records: readonly InvalidRecord[]): string =>
  records.map((record) => `${JSON.stringify(record)}\n`).join('');

export function invalidRecords(
  { invalid, invalidAt }: OnlineSummary,
  example: Pick<InvalidRecord, 'id' | 'reason'> | undefined,
): HindcastError {
  return new HindcastError(
    'input',
    `The online store refused ${invalid} ${invalid > 1 ? 'records' : 'record'} as invalid, such as "${example?.id.slice(0, 80)}": ${example?.reason}. All others are stored, and these are kept in ${invalidAt}. Correct their events or the definition; the next run tries them again.`,
  );
}
