import { type Reader, slidingOf } from '../definitions/model';
import { scanning } from './carry';
import { dayTotals } from './day-totals';
import { type Day, type DayRange, dayNumber, daysOf, lengthOf, rangesOf, startMs } from './days';
import { lookbackDays, reachOn } from './reach';
import type { BackfillRequest } from './request';
import type { SilverStates } from './table-state';

export interface Chunk extends DayRange {
  /** The events that it reads, look-back included. */
  inputRows: number;
}

export type Chunking = Pick<BackfillRequest, 'chunkSizeDays' | 'chunkMode'> & {
  /** How many rows an automatic chunk aims to work on. */
  targetRows: number;
  /** How far it may grow to save on look-back, where the engine can cut it by entity. */
  largestRows?: number;
};

/** How many events a source has between two day numbers, both included. */
export type Volumes = Record<string, (first: number, last: number) => number>;

/** An automatic chunk grows until what the next would read again is at most this share of its own rows... */
const LOOKBACK_SHARE = 0.25;
/** ...or until it is this many times its target, where starting over after a failure would cost more. */
const LARGEST_OVERSHOOT = 4;
const LONGEST_AUTOMATIC_DAYS = 366;
/** An event keeps its entity ticking for a whole window, but a busy entity's events share their ticks. */
const MOST_TICKS_PER_EVENT = 20;

export function volumesOf(silver: SilverStates): Volumes {
  return Object.fromEntries(
    Object.entries(silver).map(([name, { days }]) => {
      const total = dayTotals([...days].map(([day, { rows }]) => [day, BigInt(rows)]));
      return [name, (first: number, last: number) => Number(total(first, last))];
    }),
  );
}

function rowsPerEvent(version: Reader): number {
  const longestMs = Math.max(...slidingOf(version).map(({ window }) => window.farMs - window.nearMs));
  return version.everyMs ? Math.min(MOST_TICKS_PER_EVENT, 2 + longestMs / version.everyMs) : 1;
}

/** Cuts days into chunks of consecutive days. */
export function planChunks(days: readonly Day[], version: Reader, volumes: Volumes, chunking: Chunking): Chunk[] {
  const { chunkSizeDays, chunkMode, targetRows, largestRows = targetRows * LARGEST_OVERSHOOT } = chunking;
  const scanned = scanning(version);
  const sources = version.sources.flatMap(({ name }) => {
    const reach = reachOn(scanned, name).at(-1);
    const volume = volumes[name];
    return reach && volume ? [{ farDays: reach.farDays, volume }] : [];
  });
  const rowsOf = ({ start, end }: DayRange, withLookback: boolean): number =>
    sources.reduce(
      (sum, { farDays, volume }) => sum + volume(dayNumber(start) - (withLookback ? farDays : 0), dayNumber(end)),
      0,
    );
  const weight = rowsPerEvent(version);
  const longestDays = Math.max(LONGEST_AUTOMATIC_DAYS, lookbackDays(scanned));

  function isFull(chunk: DayRange, next: Day): boolean {
    if (chunkSizeDays) return lengthOf(chunk) >= chunkSizeDays;
    if (chunkMode === 'daily') return true;
    if (chunkMode === 'weekly') return new Date(startMs(next)).getUTCDay() === 1;
    if (chunkMode === 'monthly') return next.endsWith('-01');
    const after = { start: next, end: next };
    const work = rowsOf(chunk, false) * weight;
    const lookback = rowsOf(after, true) - rowsOf(after, false);
    const wideEnough = lookback <= work * LOOKBACK_SHARE || (work >= largestRows && work >= lookback);
    return lengthOf(chunk) >= longestDays || (work >= targetRows && wideEnough);
  }

  return rangesOf(days).flatMap((range) => {
    const chunks: DayRange[] = [];
    for (const day of daysOf(range)) {
      const last = chunks.at(-1);
      if (last && !isFull(last, day)) last.end = day;
      else chunks.push({ start: day, end: day });
    }
    return chunks.map((chunk) => ({ ...chunk, inputRows: Math.round(rowsOf(chunk, true)) }));
  });
}
