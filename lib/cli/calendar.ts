import type { VersionStatus } from '../inspect/status';
import { type Day, daysOf } from '../planning/days';
import type { DayState } from '../planning/staleness';

const MARKS: Record<DayState, string> = { done: '#', stale: 's', failed: 'F', damaged: 'D', missing: '.' };
const DONE_WITHOUT_DATA = 'o';
/** One stray event in 1970 should not print fifty years. */
const MOST_BLANK_MONTHS = 2;

const DAY_NUMBERS = '         1        10        20        30';

export const LEGEND = [
  ...Object.entries(MARKS).map(([state, mark]) => `${mark} ${state}`),
  `${DONE_WITHOUT_DATA} done, with no bronze data`,
].join('  ');

function marksByMonth({ ranges, noData }: VersionStatus): Map<string, string[]> {
  const withoutData = new Set<Day>(noData[0]?.days.flatMap(daysOf));
  const months = new Map<string, string[]>();
  for (const range of ranges) {
    for (const day of daysOf(range)) {
      const month = day.slice(0, 7);
      const marks = months.get(month) ?? Array<string>(31).fill(' ');
      const isDoneWithoutData = range.state === 'done' && withoutData.has(day);
      marks[Number(day.slice(8)) - 1] = isDoneWithoutData ? DONE_WITHOUT_DATA : MARKS[range.state];
      months.set(month, marks);
    }
  }
  return months;
}

/** A line for each month, and a mark for each day. */
export function calendar(version: VersionStatus): string[] {
  const lines: string[] = [];
  let blankMonths = 0;
  for (const [month, marks] of marksByMonth(version)) {
    const isBlank = marks.every((mark) => mark === ' ' || mark === MARKS.missing);
    blankMonths = isBlank ? blankMonths + 1 : 0;
    if (blankMonths <= MOST_BLANK_MONTHS) lines.push(`${month}  ${marks.join('').trimEnd()}`);
    else if (blankMonths === MOST_BLANK_MONTHS + 1) lines.push('(more missing months)');
  }
  return lines.length > 0 ? [DAY_NUMBERS, ...lines] : [];
}
