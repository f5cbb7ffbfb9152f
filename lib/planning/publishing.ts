import { type Day, dayAt } from './days';
import type { GoldDay, VersionState } from './table-state';

/** Gold at a moment that a run set out to publish. */
export interface Publication {
  goldCommit: number;
  /** For a version with ticks: the time up to which they counted. */
  horizonMs?: number;
}

/** What a publication could not send. */
export interface Unsent {
  /** The days that the next run sends again, though they have not changed. */
  days: Day[];
  /** Digests of the identifiers that the store refused. */
  refused: string[];
}

/** What the commit of a finished publication has besides. Commits without `recordFormat` have none of it. */
export interface Finished {
  /** 2: each record that was looked at was given the version's TTL. */
  recordFormat?: 2;
  /** When the feature group was created. */
  groupCreatedMs?: number;
  /** The key's spelling is part of the ledger's format. */
  leftovers?: Unsent;
}

export interface OnlineState {
  /** The last publication that finished. */
  done?: Publication;
  /** Those begun since, of which any part may have arrived. */
  begun: Publication[];
}

function isSame(a: GoldDay | undefined, b: GoldDay | undefined): boolean {
  const areEmpty = !a?.rows && !b?.rows;
  return areEmpty || a?.data === b?.data;
}

/**
 * The days whose rows the store may not have right: those in which gold differs from what was published, or from what
 * an unfinished publication may have sent, and those with ticks that were still in the future.
 */
export function unpublishedDays(
  gold: VersionState,
  done: VersionState,
  begun: readonly VersionState[],
  horizonMs?: number,
): Day[] {
  const sent = [done, ...begun];
  const all = new Set([gold, ...sent].flatMap(({ days }) => [...days.keys()]));
  const hasLaterTicks = (day: Day): boolean =>
    horizonMs !== undefined && day >= dayAt(horizonMs) && (gold.days.get(day)?.rows ?? 0) > 0;
  const differs = (day: Day): boolean => sent.some(({ days }) => !isSame(days.get(day), gold.days.get(day)));
  return [...all].filter((day) => hasLaterTicks(day) || differs(day)).sort();
}
