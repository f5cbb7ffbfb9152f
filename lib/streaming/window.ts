import type { TileMeasure } from '../aggregations/aggregation';
import type { Value } from '../types/value';
import type { WindowProgram } from './program';

/** A time in each tile, then each measure's parts. Distinct values are a list. */
export type SavedWindow = [times: number[], ...parts: unknown[][]];

interface Tile {
  timeMs: number;
  /** By measure; null where the tile has no value. */
  parts: unknown[];
  /** The parts of this tile and the later ones of the older stack, merged. */
  onward?: unknown[];
}

function merged({ merge }: TileMeasure, a: unknown, b: unknown): unknown {
  if (a === null) return b;
  if (b === null || !merge) return a;
  return merge(a, b);
}

/**
 * One entity's tiles of one window, oldest first. Those inside the window are two stacks, each with its running
 * totals, so that moving on takes constant time on average and never subtracts.
 */
export class SlidingWindow {
  private readonly tiles: Tile[];
  /** Tiles before `head` have left, those before `split` are the older stack, and those before `entered` the newer. */
  private head = 0;
  private split = 0;
  private entered = 0;
  private newer: unknown[] | undefined;
  /** By measure of distinct values: the latest tile inside that has each. Earlier tiles give it up. */
  private latestWithValue: Map<Value, Set<Value>>[] = [];

  constructor(
    private readonly program: WindowProgram,
    [times, ...parts]: SavedWindow = [[]],
  ) {
    const restored = (part: unknown, slot: number): unknown =>
      part && !program.measures[slot]?.merge ? new Set(part as Value[]) : part;
    this.tiles = times.map((timeMs, index) => ({
      timeMs,
      parts: parts.map((each, slot) => restored(each[index], slot)),
    }));
  }

  save(): SavedWindow {
    const tiles = this.tiles.slice(this.head);
    const saved = (part: unknown): unknown => (part instanceof Set ? [...part] : part);
    const parts = this.program.measures.map((_, slot) => tiles.map((tile) => saved(tile.parts[slot])));
    return [tiles.map(({ timeMs }) => timeMs), ...parts];
  }

  /** `inputs` are the event's values for the measures. */
  add(timeMs: number, inputs: readonly Value[], order: () => Value[]): void {
    const parts = this.tileFor(timeMs)?.parts;
    if (!parts) return;
    this.program.measures.forEach((measure, slot) => {
      const value = inputs[slot] ?? null;
      if (value === null) return;
      if (measure.merge) {
        parts[slot] = merged(measure, parts[slot], measure.lift(value, order, timeMs));
      } else {
        parts[slot] ??= new Set();
        (parts[slot] as Set<Value>).add(value);
      }
    });
  }

  /** Finds or makes the tile that an event is to change. There is none where no row would hold the event. */
  private tileFor(timeMs: number): Tile | undefined {
    const { entersAt, staysUntil, measures } = this.program;
    const from = entersAt(timeMs);
    const until = staysUntil(timeMs);
    if (from > until) return undefined;
    const { tiles } = this;
    let at = tiles.length;
    while (at > this.head && (tiles[at - 1]?.timeMs ?? 0) > timeMs) at--;
    const isOwn = (tile: Tile | undefined): boolean =>
      tile !== undefined && entersAt(tile.timeMs) === from && staysUntil(tile.timeMs) === until;
    if (at > this.head && isOwn(tiles[at - 1])) {
      at--;
    } else if (!isOwn(tiles[at])) {
      tiles.splice(at, 0, { timeMs, parts: measures.map(() => null) });
    }
    if (at < this.entered) this.forgetTotals();
    return tiles[at];
  }

  private forgetTotals(): void {
    this.split = this.head;
    this.entered = this.head;
    this.newer = undefined;
    this.latestWithValue = [];
  }

  private combined(a: unknown[] | undefined, b: unknown[] | undefined): unknown[] | undefined {
    if (!a || !b) return a ?? b;
    return this.program.measures.map((measure, slot) => merged(measure, a[slot], b[slot]));
  }

  private enter({ parts }: Tile): void {
    this.newer = this.combined(this.newer, parts);
    parts.forEach((values, slot) => {
      if (!(values instanceof Set)) return;
      this.latestWithValue[slot] ??= new Map();
      const latest = this.latestWithValue[slot];
      for (const value of values) {
        latest.get(value)?.delete(value);
        latest.set(value, values);
      }
    });
  }

  private leave({ parts }: Tile): void {
    this.latestWithValue.forEach((latest, slot) => {
      for (const value of (parts[slot] as Set<Value> | null) ?? []) latest.delete(value);
    });
  }

  /** Drops the tiles that have left, and makes all that are inside the older stack. */
  private restack(): void {
    const { tiles } = this;
    this.entered = Math.max(this.entered, this.head);
    let onward: unknown[] | undefined;
    for (let at = this.entered - 1; at >= this.head; at--) {
      const tile = tiles[at] as Tile;
      onward = this.combined(tile.parts, onward);
      tile.onward = onward;
    }
    tiles.splice(0, this.head);
    this.entered -= this.head;
    this.head = 0;
    this.split = this.entered;
    this.newer = undefined;
  }

  /** Moves the window on to the row at this time. */
  slide(rowMs: number): void {
    const { tiles, program } = this;
    for (; this.head < tiles.length; this.head++) {
      const tile = tiles[this.head] as Tile;
      if (program.staysUntil(tile.timeMs) >= rowMs) break;
      if (this.head < this.entered) this.leave(tile);
    }
    if (this.head > this.split) this.restack();
    for (; this.entered < tiles.length; this.entered++) {
      const tile = tiles[this.entered] as Tile;
      if (program.entersAt(tile.timeMs) > rowMs) break;
      this.enter(tile);
    }
  }

  /** By measure, after `slide`. */
  totals(): unknown[] {
    const older = this.head < this.split ? this.tiles[this.head]?.onward : undefined;
    return this.program.measures.map((measure, slot) =>
      measure.merge
        ? merged(measure, older?.[slot] ?? null, this.newer?.[slot] ?? null)
        : this.latestWithValue[slot]?.size || null,
    );
  }

  /** After `slide`. */
  get holdsEvents(): boolean {
    return this.entered > this.head;
  }

  /** When its oldest tile enters, or did; infinity without one. */
  get firstRowMs(): number {
    const oldest = this.tiles[this.head];
    return oldest ? this.program.entersAt(oldest.timeMs) : Number.POSITIVE_INFINITY;
  }

  /** The last row that any of its tiles counts in; minus infinity without one. */
  get lastRowMs(): number {
    const newest = this.tiles.length > this.head ? this.tiles.at(-1) : undefined;
    return newest ? this.program.staysUntil(newest.timeMs) : Number.NEGATIVE_INFINITY;
  }
}
