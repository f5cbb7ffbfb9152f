// What a window of the stream keeps of the events in a stretch of time, and how that is saved.
import type { TileMeasure } from '../aggregations/aggregation';
import type { ValueCounts } from '../aggregations/measures/tally';
import type { Value } from '../types/value';
import type { WindowProgram } from './program';

/** A time in each tile, then each measure's parts. Distinct values are a list, and a tally is one of pairs. */
export type SavedWindow = [times: number[], ...parts: unknown[][]];

export interface Tile {
  timeMs: number;
  /** By measure; null where the tile has no value. Distinct values are a set, and a tally is a map. */
  parts: unknown[];
}

/** One entity's state of one window. */
export interface StreamWindow {
  save(): SavedWindow;
  /** `inputs` are the event's values for the measures. */
  add(timeMs: number, inputs: readonly Value[], order: () => Value[]): void;
  /** Moves the window on to the row at this time. */
  slide(rowMs: number): void;
  /** By measure, after `slide`. */
  totals(): unknown[];
  /** After `slide`: whether it keeps the entity's ticks alive. */
  readonly holdsEvents: boolean;
  /** The first row for which it does; infinity where there is none. */
  readonly firstRowMs: number;
  /** The last row that any of its tiles counts in; minus infinity without one. */
  readonly lastRowMs: number;
}

export const emptyTile = ({ measures }: WindowProgram, timeMs: number): Tile => ({
  timeMs,
  parts: measures.map(() => null),
});

/** Of a measure that keeps the values themselves, it gives the first part. */
export function merged({ merge }: TileMeasure, a: unknown, b: unknown): unknown {
  if (a === null) return b;
  if (b === null || !merge) return a;
  return merge(a, b);
}

export function addToTile(
  { measures }: WindowProgram,
  { parts }: Tile,
  timeMs: number,
  inputs: readonly Value[],
  order: () => Value[],
): void {
  measures.forEach((measure, slot) => {
    const value = inputs[slot] ?? null;
    if (value === null) return;
    if (measure.merge) {
      parts[slot] = merged(measure, parts[slot], measure.lift(value, order, timeMs));
    } else if (measure.isTally) {
      parts[slot] ??= new Map();
      const counts = parts[slot] as ValueCounts;
      counts.set(value, (counts.get(value) ?? 0) + 1);
    } else {
      parts[slot] ??= new Set();
      (parts[slot] as Set<Value>).add(value);
    }
  });
}

export function restoredTiles({ measures }: WindowProgram, [times, ...parts]: SavedWindow = [[]]): Tile[] {
  const restored = (part: unknown, slot: number): unknown => {
    if (!part || measures[slot]?.merge) return part;
    return measures[slot]?.isTally ? new Map(part as [Value, number][]) : new Set(part as Value[]);
  };
  return times.map((timeMs, index) => ({ timeMs, parts: parts.map((each, slot) => restored(each[index], slot)) }));
}

export function savedTiles({ measures }: WindowProgram, tiles: readonly Tile[]): SavedWindow {
  const saved = (part: unknown): unknown => (part instanceof Set || part instanceof Map ? [...part] : part);
  const parts = measures.map((_, slot) => tiles.map((tile) => saved(tile.parts[slot])));
  return [tiles.map(({ timeMs }) => timeMs), ...parts];
}
