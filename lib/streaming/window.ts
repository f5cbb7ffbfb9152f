import { Tally, type ValueCounts } from '../aggregations/measures/tally';
import type { Value } from '../types/value';
import type { WindowProgram } from './program';
import {
  addToTile,
  emptyTile,
  merged,
  restoredTiles,
  type SavedWindow,
  type StreamWindow,
  savedTiles,
  type Tile,
} from './tiles';

interface StackedTile extends Tile {
  /** The parts of this tile and the later ones of the older stack, merged. */
  onward?: unknown[];
}

/**
 * One entity's tiles of one window, oldest first. Those inside the window are two stacks, each with its running
 * totals, so that moving on takes constant time on average and never subtracts.
 */
export class SlidingWindow implements StreamWindow {
  private readonly tiles: StackedTile[];
  /** Tiles before `head` have left, those before `split` are the older stack, and those before `entered` the newer. */
  private head = 0;
  private split = 0;
  private entered = 0;
  private newer: unknown[] | undefined;
  /** By measure of distinct values: the latest tile inside that has each. Earlier tiles give it up. */
  private latestWithValue: Map<Value, Set<Value>>[] = [];
  /** By measure that is a tally: that of the tiles inside. */
  private tallies: Tally[] = [];

  constructor(
    private readonly program: WindowProgram,
    saved?: SavedWindow,
  ) {
    this.tiles = restoredTiles(program, saved);
  }

  save(): SavedWindow {
    return savedTiles(this.program, this.tiles.slice(this.head));
  }

  add(timeMs: number, inputs: readonly Value[], order: () => Value[]): void {
    const tile = this.tileFor(timeMs);
    if (tile) addToTile(this.program, tile, timeMs, inputs, order);
  }

  /** Finds or makes the tile that an event is to change. There is none where no row would hold the event. */
  private tileFor(timeMs: number): Tile | undefined {
    const { entersAt, staysUntil } = this.program;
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
      tiles.splice(at, 0, emptyTile(this.program, timeMs));
    }
    if (at < this.entered) this.forgetTotals();
    return tiles[at];
  }

  private forgetTotals(): void {
    this.split = this.head;
    this.entered = this.head;
    this.newer = undefined;
    this.latestWithValue = [];
    this.tallies = [];
  }

  private combined(a: unknown[] | undefined, b: unknown[] | undefined): unknown[] | undefined {
    if (!a || !b) return a ?? b;
    return this.program.measures.map((measure, slot) => merged(measure, a[slot], b[slot]));
  }

  private tally(slot: number, counts: ValueCounts, sign: 1 | -1): void {
    this.tallies[slot] ??= new Tally();
    for (const [value, count] of counts) this.tallies[slot].add(value, sign * count);
  }

  private enter({ parts }: Tile): void {
    this.newer = this.combined(this.newer, parts);
    parts.forEach((values, slot) => {
      if (values instanceof Map) this.tally(slot, values, 1);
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
    this.tallies.forEach((_, slot) => {
      if (parts[slot]) this.tally(slot, parts[slot] as ValueCounts, -1);
    });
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
      const tile = tiles[at] as StackedTile;
      onward = this.combined(tile.parts, onward);
      tile.onward = onward;
    }
    tiles.splice(0, this.head);
    this.entered -= this.head;
    this.head = 0;
    this.split = this.entered;
    this.newer = undefined;
  }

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

  totals(): unknown[] {
    const older = this.head < this.split ? this.tiles[this.head]?.onward : undefined;
    return this.program.measures.map((measure, slot) => {
      if (measure.merge) return merged(measure, older?.[slot] ?? null, this.newer?.[slot] ?? null);
      if (measure.isTally) return this.tallies[slot]?.counts.size ? this.tallies[slot] : null;
      return this.latestWithValue[slot]?.size || null;
    });
  }

  get holdsEvents(): boolean {
    return this.entered > this.head;
  }

  get firstRowMs(): number {
    const oldest = this.tiles[this.head];
    return oldest ? this.program.entersAt(oldest.timeMs) : Number.POSITIVE_INFINITY;
  }

  get lastRowMs(): number {
    const newest = this.tiles.length > this.head ? this.tiles.at(-1) : undefined;
    return newest ? this.program.staysUntil(newest.timeMs) : Number.NEGATIVE_INFINITY;
  }
}
