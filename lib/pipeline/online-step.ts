import { fingerprint } from '../definitions/fingerprint';
import type { Version } from '../definitions/model';
import { recordSchema } from '../definitions/record-schema';
import type { Compile } from '../engines/engine';
import { HindcastError } from '../errors';
import type { InvalidRecord, PublishCounts } from '../online/publisher';
import type { RecordShape } from '../online/records';
import type { OnlineGroup } from '../online/store';
import type { Day } from '../planning/days';
import { type Publication, unpublishedDays } from '../planning/publishing';
import type { VersionState } from '../planning/table-state';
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

/** What the online store lacks of gold, whichever run computed it; undefined where it lacks nothing. */
export async function planPublish(
  site: Site,
  defined: Version,
  { readsEarlier = true } = {},
): Promise<PublishPlan | undefined> {
  if (!defined.online) return undefined;
  const { ledger } = site;
  const [gold, online] = [await ledger.version(defined.table), await ledger.online(defined.table)];
  if (!hasEntityOf(defined, gold, gold.fingerprint)) return undefined;
  const version = asStored(defined, gold);
  const withHistory = version.offline && site.online.hasOfflineStore;
  const target = fingerprint([onlineGroup(site, defined), withHistory]);
  const earlier = await Promise.all(
    [...(online.done ? [online.done] : []), ...online.begun].map(async (each) => ({
      ...each,
      state: await ledger.version(version.table, each.goldCommit),
    })),
  );
  const done = online.target === target ? online.done : undefined;
  const published = await ledger.version(version.table, done?.goldCommit ?? 0);
  const days = unpublishedDays(
    gold,
    published,
    earlier.map(({ state }) => state),
    done?.horizonMs,
  );
  const [first] = days;
  if (first === undefined) return undefined;

  const changed = new Set(days);
  const horizonMs = version.everyMs ? Date.now() : undefined;
  const compile: Compile = (dialect, rowsOf) => {
    const slice = (state: VersionState, keep: (day: Day) => boolean, until = horizonMs) => ({
      rows: rowsOf(goldSlice(version, state, keep)),
      horizonMs: until,
    });
    const inputs = {
      changed: slice(gold, (day) => changed.has(day)),
      superseded: (readsEarlier ? earlier : []).map((each) =>
        slice(each.state, (day) => changed.has(day), each.horizonMs),
      ),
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
