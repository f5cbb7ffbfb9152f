import type { VersionStatus } from '../inspect/status';
import { type Day, daysOf } from '../planning/days';
import type { DayState } from '../planning/staleness';

const MARKS: Record<DayState, string> = { done: '#', stale: 's', failed: 'F', damaged: 'D', missing: '.' };
const DONE_WITHOUT_DATA = 'o';
/** One stray event in 1970 should not print fifty years. */
const MOST_BLANK_MONTHS = 2;

export const LEGEND = `${Object.entries(MARKS)
  .map(([state, mark]) => `${mark} ${state}`)
  .join('  ')}  ${DONE_WITHOUT_DATA} done, with no bronze data`;

/** A line for each month, and a mark for each day. */
export function calendar({ ranges, noData }: VersionStatus): string[] {
  const empty = new Set<Day>(noData[0]?.days.flatMap(daysOf));
  const months = new Map<string, string[]>();
  for (const range of ranges) {
    for (const day of daysOf(range)) {
      const marks = months.get(day.slice(0, 7)) ?? Array<string>(31).fill(' ');
      marks[Number(day.slice(8)) - 1] =
        range.state === 'done' && empty.has(day) ? DONE_WITHOUT_DATA : MARKS[range.state];
      months.set(day.slice(0, 7), marks);
    }
  }
  let blank = 0;
  const lines = [...months].flatMap(([month, marks]) => {
    blank = marks.every((mark) => mark === ' ' || mark === MARKS.missing) ? blank + 1 : 0;
    return blank <= MOST_BLANK_MONTHS
      ? `${month}  ${marks.join('').trimEnd()}`
      : blank === MOST_BLANK_MONTHS + 1
        ? '(more missing months)'
        : [];
  });
  return lines.length > 0 ? ['         1        10        20        30', ...lines] : [];
}
