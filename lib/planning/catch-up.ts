import { storedSources, type Version } from '../definitions/model';
import { DAY_MS } from '../types/duration';
import { addDays, type Day, type DayRange, rangesOf, spanOf } from './days';
import type { VersionState } from './table-state';

/**
 * The range that brings a version up to today. It goes back over the latest unbroken stretch of computed days, since a
 * late event can change any of them; where every source bounds its lateness, only as far as that needs.
 */
export function catchUpRange(version: Version, gold: VersionState, today: Day): DayRange {
  const computed = [...gold.days.keys()];
  const failed = [...gold.failures.keys()];
  const stretch = rangesOf([...computed, ...failed].filter((day) => day <= today)).at(-1);
  if (!stretch) return { start: addDays(today, -1), end: today };

  const latenessMs = Math.max(...storedSources(version).map(({ maxLatenessMs }) => maxLatenessMs ?? Infinity));
  const lastComputed = spanOf(computed.filter((day) => day <= stretch.end))?.end ?? stretch.start;
  const firstOpen = addDays(lastComputed, -Math.ceil(latenessMs / DAY_MS));
  const [earliest = today] = [firstOpen, ...failed.filter((day) => day >= stretch.start)].sort();
  if (earliest < stretch.start) return { start: stretch.start, end: today };
  return { start: earliest, end: today };
}
