// What has outdated a training table, in words. The page shares this, so it needs nothing of Node.
import { type DayRange, formatRanges } from '../planning/days';

/** `what` is `labels`, `outcomes`, `derived`, or a group as `<group>_<version>`. */
export interface TableChange {
  what: string;
  days: DayRange[];
}

export function describeChange({ what, days }: TableChange): string {
  const listed = formatRanges(days);
  if (what === 'labels') return `The labels of ${listed} have changed. Stage those days again, and promote.`;
  if (what === 'outcomes') return `The outcomes of ${listed} are stale. Promote again.`;
  if (what === 'derived') return 'The derived columns are stale, since their definitions have changed. Promote again.';
  return `The columns of ${what} are stale for ${listed}. Stage those days again, and promote.`;
}
