// Silver as a stream's history: the events from before it began.
import type { Source, Version } from '../definitions/model';
import { windowsOn } from '../planning/reach';
import type { Value } from '../types/value';

const EARLIEST_MS = Date.parse('0001-01-01T00:00Z');

/** The earliest event of a source that a row from this time on can count. */
export const historyStartMs = (version: Version, source: Source, startMs: number): number =>
  Math.max(EARLIEST_MS, startMs - Math.max(0, ...windowsOn(version, source.name).map(({ farMs }) => farMs)));

/** A row of lib/sql/history.ts as an event's values. A large double may have been written as a whole number. */
export const historyValues = ({ columns }: Source, row: Record<string, Value>): Value[] =>
  columns.map(({ type }, index) => {
    const value = row[`c${index}`] ?? null;
    return type === 'double' && value !== null ? Number(value) : value;
  });
