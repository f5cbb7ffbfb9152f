import { storedSources, type Version } from '../definitions/model';
import { DAY_MS } from '../types/duration';
import { addDays, type Day, type DayRange, rangesOf } from './days';
import type { VersionState } from './table-state';

/**
 * The range that brings a version up to today. It goes back over the latest unbroken stretch of days that were computed,
 * since a late event can change any of them; where every source bounds its lateness, only as far as that needs.
 */
export function catchUpRange(version: Version, gold: VersionState, today: Day): DayRange {
  const stretch = rangesOf([...gold.days.keys(), ...gold.failures.keys()].filter((day) => day <= today)).at(-1);
  if (!stretch) return { start: addDays(today, -1), end: today };
  const latenessDays = Math.max(
    ...storedSources(version).map(({ maxLatenessMs = Number.POSITIVE_INFINITY }) => Math.ceil(maxLatenessMs / DAY_MS)),
  );
  const failed = [...gold.failures.keys()].filter((day) => day >= stretch.start);
  const lastDone =
    [...gold.days.keys()]
      .filter((day) => day <= stretch.end)
      .sort()
      .at(-1) ?? stretch.start;
  const [earliest = today] = [addDays(lastDone, -latenessDays), ...failed].sort();
  return { start: [earliest, stretch.start].sort()[1] ?? today, end: today };
}
