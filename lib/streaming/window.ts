import type { Value } from '../types/value';
import type { Measure } from './aggregations';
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

const merged = ({ merge }: Measure, a: unknown, b: unknown): unknown =>
  a === null ? b : b === null || !merge ? a : merge(a, b);

/**
 * One entity's tiles of one window, oldest first. Those inside the window are two stacks, each with its running
 * totals, so that moving on takes constant time on average and never subtracts.
 */
export class SlidingWindow {
  private tiles: Tile[] = [];
  /** Tiles before `head` have left, those before `split` are the older stack, and those before `entered` the newer. */
  private head = 0;
  private split = 0;
  private entered = 0;
  private newer: unknown[] | undefined;
  /** By measure of distinct values: the latest tile inside that has each. Earlier tiles give it up. */
  private holders: Map<Value, Set<Value>>[] = [];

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
    const parts = this.program.measures.map((_, slot) =>
      tiles.map(({ parts: { [slot]: part } }) => (part instanceof Set ? [...part] : part)),
    );
    return [tiles.map(({ timeMs }) => timeMs), ...parts];
  }

  /** `inputs` are the event's values for the measures. */
  add(timeMs: number, inputs: readonly Value[], order: () => Value[]): void {
    const { entersAt, staysUntil, measures } = this.program;
    const from = entersAt(timeMs);
    const until = staysUntil(timeMs);
    if (from > until) return;
    const { tiles } = this;
    let at = tiles.length;
    while (at > this.head && (tiles[at - 1]?.timeMs ?? 0) > timeMs) at--;
    const isOwn = (tile: Tile | undefined): boolean =>
      tile !== undefined && entersAt(tile.timeMs) === from && staysUntil(tile.timeMs) === until;
    if (at > this.head && isOwn(tiles[at - 1])) at--;
    else if (!isOwn(tiles[at])) tiles.splice(at, 0, { timeMs, parts: measures.map(() => null) });
    if (at < this.entered) this.forgetTotals();
    const parts = tiles[at]?.parts ?? [];
    measures.forEach((measure, slot) => {
      const value = inputs[slot] ?? null;
      if (value === null) return;
      parts[slot] = measure.merge
        ? merged(measure, parts[slot], measure.lift(value, order))
        : ((parts[slot] as Set<Value> | null) ?? new Set()).add(value);
    });
  }

  private forgetTotals(): void {
    [this.split, this.entered, this.newer, this.holders] = [this.head, this.head, undefined, []];
  }

  private combined(a: unknown[] | undefined, b: unknown[] | undefined): unknown[] | undefined {
    return a && b ? this.program.measures.map((measure, slot) => merged(measure, a[slot], b[slot])) : (a ?? b);
  }

  private enter({ parts }: Tile): void {
    this.newer = this.combined(this.newer, parts);
    parts.forEach((values, slot) => {
      if (!(values instanceof Set)) return;
      this.holders[slot] ??= new Map();
      const holders = this.holders[slot];
      for (const value of values) {
        holders.get(value)?.delete(value);
        holders.set(value, values);
      }
    });
  }

  private leave({ parts }: Tile): void {
    this.holders.forEach((holders, slot) => {
      for (const value of (parts[slot] as Set<Value> | null) ?? []) holders.delete(value);
    });
  }

  /** Moves the window on to the row at this time. */
  slide(rowMs: number): void {
    const { tiles, program } = this;
    for (let tile = tiles[this.head]; tile && program.staysUntil(tile.timeMs) < rowMs; tile = tiles[++this.head]) {
      if (this.head < this.entered) this.leave(tile);
    }
    if (this.head > this.split) {
      this.entered = Math.max(this.entered, this.head);
      for (let at = this.entered - 1, onward: unknown[] | undefined; at >= this.head; at--) {
        const tile = tiles[at] as Tile;
        onward = this.combined(tile.parts, onward);
        tile.onward = onward;
      }
      tiles.splice(0, this.head);
      this.entered -= this.head;
      [this.head, this.split, this.newer] = [0, this.entered, undefined];
    }
    for (let tile = tiles[this.entered]; tile && program.entersAt(tile.timeMs) <= rowMs; tile = tiles[++this.entered])
      this.enter(tile);
  }

  /** By measure, after `slide`. */
  totals(): unknown[] {
    const older = this.head < this.split ? this.tiles[this.head]?.onward : undefined;
    return this.program.measures.map((measure, slot) =>
      measure.merge
        ? merged(measure, older?.[slot] ?? null, this.newer?.[slot] ?? null)
        : this.holders[slot]?.size || null,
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
