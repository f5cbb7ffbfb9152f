import { groupBy } from '../collections';
import { aggregatesOf, type Reader, type Window } from '../definitions/model';
import { DAY_MS } from '../types/duration';
import { addDays, type DayRange } from './days';

/**
 * A gold day reads the silver days from `farDays` to `nearDays` before it, both included. Labels can read later days,
 * which count as negative.
 */
export interface DayReach {
  farDays: number;
  nearDays: number;
}

/** Of windows that end alike, the longest. */
const longest = (windows: readonly Window[]): Window[] =>
  groupBy(windows, ({ nearMs }) => nearMs).map((alike) => alike.reduce((a, b) => (b.farMs > a.farMs ? b : a)));

/**
 * The stretches of a source that decide a row of the version at time t. `known` holds those of the sources met so far,
 * since SQL sources can lead to one by very many paths.
 */
export function windowsOn(version: Reader, source: string, known = new Map<string, Window[]>()): Window[] {
  const found = known.get(source);
  if (found) return found;
  // With ticks, a row also exists where the tick before it held an event: the reset.
  const windows = aggregatesOf(version)
    .filter((feature) => feature.source === source)
    .map(({ window }) => ({ farMs: window.farMs + (version.everyMs ?? 0), nearMs: window.nearMs }));
  const throughSql = version.sources.flatMap(({ name, transform }) =>
    transform?.inputs.includes(source)
      ? windowsOn(version, name, known).map(({ farMs, nearMs }) => ({
          farMs: farMs + transform.lookbackMs,
          nearMs: nearMs - (transform.lookaheadMs ?? 0),
        }))
      : [],
  );
  const own = source === version.source && !version.everyMs ? [{ farMs: 0, nearMs: 0 }] : [];
  const all = longest([...own, ...windows, ...throughSql]);
  known.set(source, all);
  return all;
}

/** The same in whole days, merged and nearest first. A delay can leave days between them that are not read. */
export function reachOn(version: Reader, source: string): DayReach[] {
  // Where ticks divide the day, its first row is one tick in, which takes back what the reset adds.
  const firstRowMs = version.everyMs && DAY_MS % version.everyMs === 0 ? version.everyMs - 1 : 0;
  const reaches = windowsOn(version, source)
    .map(({ farMs, nearMs }) => ({
      farDays: Math.ceil((farMs - firstRowMs) / DAY_MS),
      nearDays: Math.floor(nearMs / DAY_MS),
    }))
    .sort((a, b) => a.nearDays - b.nearDays);
  const merged: DayReach[] = [];
  for (const reach of reaches) {
    const last = merged.at(-1);
    if (last && reach.nearDays <= last.farDays + 1) last.farDays = Math.max(last.farDays, reach.farDays);
    else merged.push(reach);
  }
  return merged;
}

const farthest = (reaches: readonly DayReach[]): number => Math.max(0, ...reaches.map(({ farDays }) => farDays));

export const lookbackDays = (version: Reader): number =>
  farthest(version.sources.flatMap(({ name }) => reachOn(version, name)));

const latest = (reaches: readonly DayReach[]): number => Math.max(0, ...reaches.map(({ nearDays }) => -nearDays));

export const lookaheadDays = (version: Reader): number =>
  latest(version.sources.flatMap(({ name }) => reachOn(version, name)));

/** The silver days of a source that computing a range may read. */
export const readRange = (version: Reader, source: string, range: DayRange): DayRange => ({
  start: addDays(range.start, -farthest(reachOn(version, source))),
  end: addDays(range.end, latest(reachOn(version, source))),
});
