// Takes a time apart by one of the patterns.
import { DAY_MS } from '../duration';
import { fullYear, groupOf, MONTHS, type TimePart, type TimePattern } from './patterns';

/** A text's part; empty where it has none. */
type Parts = (part: TimePart) => string;

/** Undefined for a day that does not exist, which Date would roll over. */
function dayMs(parts: Parts): number | undefined {
  const year = parts('year') ? Number(parts('year')) : fullYear(Number(parts('shortYear')));
  const name = parts('monthName').toLowerCase();
  const month = name ? MONTHS.findIndex((each) => each.startsWith(name)) : Number(parts('month') || 1) - 1;
  const date = new Date(0);
  date.setUTCFullYear(year, month, Number(parts('day') || 1));
  return date.getUTCMonth() === month ? date.getTime() : undefined;
}

/** Undefined past the end of the day, and for an hour over 12 before AM or PM. */
function clockMs(parts: Parts): number | undefined {
  const meridiem = parts('meridiem').toLowerCase();
  let hour = Number(parts('hour'));
  if (meridiem && hour > 12) return undefined;
  if (meridiem) hour = (hour % 12) + (meridiem === 'p' ? 12 : 0);
  const seconds = (hour * 60 + Number(parts('minute'))) * 60 + Number(parts('second'));
  const ms = seconds * 1000 + Number(parts('fraction').padEnd(3, '0').slice(0, 3));
  return ms <= DAY_MS ? ms : undefined;
}

/** What the text's offset adds to UTC. */
function offsetMs(parts: Parts): number {
  const minutes = Number(parts('offsetHours')) * 60 + Number(parts('offsetMinutes'));
  return (parts('offsetSign') === '-' ? -1000 : 1000) * (minutes * 60 + Number(parts('offsetSeconds')));
}

/** Reads text in a pattern as epoch milliseconds, counting a time with no offset as UTC. */
export function patternReader(pattern: TimePattern): (text: string) => number | undefined {
  const expression = new RegExp(pattern.source);
  const groups = new Map(pattern.parts.map((part) => [part, groupOf(pattern, part)]));
  return (text) => {
    const match = expression.exec(text);
    if (!match) return undefined;
    const parts: Parts = (part) => {
      const group = groups.get(part);
      return group === undefined ? '' : (match[group] ?? '');
    };
    const day = dayMs(parts);
    const clock = clockMs(parts);
    return day === undefined || clock === undefined ? undefined : day + clock - offsetMs(parts);
  };
}
