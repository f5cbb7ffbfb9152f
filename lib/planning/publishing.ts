import { type Day, dayAt } from './days';
import type { GoldDay, VersionState } from './table-state';

/** Gold at a moment that a run set out to publish. */
export interface Publication {
  goldCommit: number;
  /** For a version with ticks: the time up to which they counted. */
  horizonMs?: number;
}

export interface OnlineState {
  /** Names the store and its settings. When it changes, everything is published again. */
  target?: string;
  /** The last publication that finished. */
  done?: Publication;
  doneAt?: string;
  /** Those begun since, of which any part may have arrived. */
  begun: Publication[];
}

const isSame = (a: GoldDay | undefined, b: GoldDay | undefined): boolean =>
  (a?.rows ?? 0) === 0 && (b?.rows ?? 0) === 0 ? true : a?.data === b?.data;

/**
 * The days whose rows the store may not have right: those in which gold differs from what was published, or from what an
 * unfinished publication may have sent, and those with ticks that were still in the future.
 */
export function unpublishedDays(
  gold: VersionState,
  done: VersionState,
  begun: readonly VersionState[],
  horizonMs?: number,
): Day[] {
  const all = new Set([gold, done, ...begun].flatMap(({ days }) => [...days.keys()]));
  const hasLaterTicks = (day: Day): boolean =>
    horizonMs !== undefined && day >= dayAt(horizonMs) && (gold.days.get(day)?.rows ?? 0) > 0;
  return [...all]
    .filter(
      (day) => hasLaterTicks(day) || [done, ...begun].some(({ days }) => !isSame(days.get(day), gold.days.get(day))),
    )
    .sort();
}
