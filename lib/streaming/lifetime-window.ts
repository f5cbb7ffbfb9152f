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

/** A window that nothing leaves, so that all tiles that have entered become one. */
export class LifetimeWindow implements StreamWindow {
  readonly holdsEvents = false;
  readonly firstRowMs = Number.POSITIVE_INFINITY;
  /** Oldest first. */
  private readonly waiting: Tile[];
  private entered?: Tile;
  private readonly tallies: Tally[] = [];

  constructor(
    private readonly program: WindowProgram,
    saved?: SavedWindow,
  ) {
    this.waiting = restoredTiles(program, saved);
  }

  save(): SavedWindow {
    const tiles = this.entered ? [this.entered, ...this.waiting] : this.waiting;
    return savedTiles(
      this.program,
      tiles.toSorted((a, b) => a.timeMs - b.timeMs),
    );
  }

  add(timeMs: number, inputs: readonly Value[], order: () => Value[]): void {
    const { program, waiting } = this;
    const entersMs = program.entersAt(timeMs);
    const before = waiting.findLastIndex((tile) => program.entersAt(tile.timeMs) <= entersMs);
    let tile = waiting[before];
    if (!tile || program.entersAt(tile.timeMs) < entersMs) {
      tile = emptyTile(program, timeMs);
      waiting.splice(before + 1, 0, tile);
    }
    addToTile(program, tile, timeMs, inputs, order);
  }

  private enter({ timeMs, parts }: Tile): void {
    this.entered ??= emptyTile(this.program, timeMs);
    const totals = this.entered.parts;
    this.program.measures.forEach((measure, slot) => {
      const part = parts[slot];
      if (part instanceof Map) {
        this.tallies[slot] ??= new Tally();
        for (const [value, count] of part as ValueCounts) this.tallies[slot].add(value, count);
        totals[slot] = this.tallies[slot].counts;
      } else if (part instanceof Set && totals[slot]) {
        for (const value of part) (totals[slot] as Set<Value>).add(value);
      } else {
        totals[slot] = merged(measure, totals[slot], part);
      }
    });
  }

  slide(rowMs: number): void {
    const { program, waiting } = this;
    const later = waiting.findIndex(({ timeMs }) => program.entersAt(timeMs) > rowMs);
    for (const tile of waiting.splice(0, later < 0 ? waiting.length : later)) this.enter(tile);
  }

  totals(): unknown[] {
    return this.program.measures.map((_, slot) => {
      const part = this.entered?.parts[slot] ?? null;
      return part instanceof Set ? part.size : (this.tallies[slot] ?? part);
    });
  }

  get lastRowMs(): number {
    return this.entered || this.waiting.length > 0 ? Number.POSITIVE_INFINITY : Number.NEGATIVE_INFINITY;
  }
}
