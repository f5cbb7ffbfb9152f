// Silver as a stream's history: the events from before it began.

import { dimensionsOf, type Source, type Version } from '../definitions/model';
import { dayAt, startMs as startOfDay } from '../planning/days';
import { lookedUpRange } from '../planning/dimensions';
import { windowsOn } from '../planning/reach';
import { emptySource, type SourceState } from '../planning/table-state';
import type { Value } from '../types/value';

const EARLIEST_MS = Date.parse('0001-01-01T00:00Z');

/** The earliest event of a source that a row from this time on can count. */
export const historyStartMs = (version: Version, source: Source, startMs: number): number =>
  Math.max(EARLIEST_MS, startMs - Math.max(0, ...windowsOn(version, source.name).map(({ farMs }) => farMs)));

/** The earliest row of a source that a lookup from this time on can find; infinity where none looks it up. */
export function statesStartMs(
  version: Version,
  source: Source,
  silver: SourceState | undefined,
  fromMs: number,
): number {
  if (!dimensionsOf(version).includes(source)) return Number.POSITIVE_INFINITY;
  if (!Number.isFinite(fromMs)) return EARLIEST_MS;
  const day = dayAt(fromMs - (version.everyMs ?? 0));
  return startOfDay(lookedUpRange(version, source, silver ?? emptySource(), { start: day, end: day }).start);
}

/** A row of lib/sql/history.ts as an event's values. A large double may have been written as a whole number. */
export const historyValues = ({ columns }: Source, row: Record<string, Value>): Value[] =>
  columns.map(({ type }, index) => {
    const value = row[`c${index}`] ?? null;
    return type === 'double' && value !== null ? Number(value) : value;
  });
