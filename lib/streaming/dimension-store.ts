// The states of dimensions that a stream's lookups can still ask for.
import { compareLists } from '../types/arithmetic';
import type { Value } from '../types/value';
import { valuesKey } from './event';
import type { SourceProgram } from './source-program';

/**
 * The rows of one key, oldest first. Snapshots also have one such entry with no key, with a row of each copy. These
 * keys are a stored format.
 */
export interface KeyStates {
  /** Its place among the version's sources. */
  source: number;
  key: Value[];
  rows: Value[][];
}

export type StatesName = Omit<KeyStates, 'rows'>;

export const statesKey = ({ source, key }: StatesName): string => `${source} ${valuesKey(key)}`;

export class DimensionStore {
  private readonly entries = new Map<string, KeyStates>();

  constructor(private readonly sources: readonly SourceProgram[]) {}

  save(): KeyStates[] {
    return [...this.entries.values()];
  }

  get(name: StatesName): KeyStates | undefined {
    return this.entries.get(statesKey(name));
  }

  set(entry: KeyStates): void {
    this.entries.set(statesKey(entry), entry);
  }

  private programOf(source: number): SourceProgram {
    return this.sources[source] as SourceProgram;
  }

  /** The entries that a lookup of this key reads. */
  namesOf(source: number, key: Value[]): StatesName[] {
    const own = { source, key };
    return this.programOf(source).source.snapshots ? [own, { source, key: [] }] : [own];
  }

  /** Those that a row changes. A row that `where` leaves out makes no copy, but may still beat another of its time. */
  namesChangedBy(source: number, values: readonly Value[]): StatesName[] {
    const { key, passes } = this.programOf(source);
    const names = this.namesOf(
      source,
      key.map((index) => values[index] ?? null),
    );
    return passes(values) ? names : names.slice(0, 1);
  }

  /** The place of the row that holds at a time, or −1. */
  private placeAt({ source, rows }: KeyStates, timeMs: number): number {
    const { time, passes } = this.programOf(source);
    return rows.findLastIndex((row) => (row[time] as number) <= timeMs && passes(row));
  }

  /** Puts a row into one entry, and says whether that changed it. No lookup will be of a time before `fromMs`. */
  insert(name: StatesName, values: Value[], fromMs: number): boolean {
    const { time, content } = this.programOf(name.source);
    const entry = this.get(name) ?? { ...name, rows: [] };
    const { rows } = entry;
    const before = rows.findLastIndex((row) => (row[time] as number) <= (values[time] as number));
    const rival = rows[before]?.[time] === values[time] ? rows[before] : undefined;
    const contentOf = (row: Value[]): Value[] => content.map((index) => row[index] ?? null);
    // Any row will do to stand for a copy.
    if (rival && (name.key.length === 0 || compareLists(contentOf(rival), contentOf(values)) >= 0)) return false;
    if (rival) rows[before] = values;
    else rows.splice(before + 1, 0, values);
    rows.splice(0, Math.max(0, this.placeAt(entry, fromMs)));
    this.set(entry);
    return true;
  }

  /** Says whether the row was new. */
  add(source: number, values: Value[], fromMs: number): boolean {
    const changes = this.namesChangedBy(source, values).map((name) => this.insert(name, values, fromMs));
    return changes.includes(true);
  }

  /** The row that is a key's state at a time. */
  stateAt(source: number, key: Value[], timeMs: number): Value[] | undefined {
    const { time } = this.programOf(source);
    const [own, copy] = this.namesOf(source, key).map((name) => {
      const entry = this.get(name);
      return entry?.rows[this.placeAt(entry, timeMs)];
    });
    return copy && copy[time] !== own?.[time] ? undefined : own;
  }
}
