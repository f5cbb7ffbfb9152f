// A lifetime window need not read all of history. Each entity's totals up to a recent day are kept, and a chunk reads
// those and the days since.
import { aggregationOf } from '../aggregations';
import { fingerprint } from '../definitions/fingerprint';
import { aggregatesOf, isLifetime, isStored, type Reader, sourceOf } from '../definitions/model';
import { dayTotals } from './day-totals';
import { addDays, type Day, type DayRange, dayNumber } from './days';
import { readRange, windowsOn } from './reach';
import type { SourceState } from './table-state';

/** Totals end only on every fourth day, so that a daily run mostly reads them and seldom writes them. */
const DAYS_APART = 4;

/** How many days after they were written totals are still used, and when they are removed. No job outlasts the gap. */
export const CARRY_AGES = { usable: 35, kept: 42 };

const lastBoundary = (day: Day): Day =>
  addDays(day, Math.floor(dayNumber(day) / DAYS_APART) * DAYS_APART - dayNumber(day));

/** The reader with each lifetime window cut down to its end; undefined where the source's history has to be read. */
function withoutHistory(reader: Reader, name: string): Reader | undefined {
  const source = sourceOf(reader, name);
  const lifetimes = aggregatesOf(reader).filter((feature) => feature.source === name && isLifetime(feature.window));
  // Under knownAt an old event can begin or cease to count at any time.
  const isFit = isStored(source) && !source.knownAt && !lifetimes.some(({ agg }) => aggregationOf(agg).readsHistory);
  if (lifetimes.length === 0 || !isFit) return undefined;
  const features = reader.features.map((feature) => {
    const lifetime = lifetimes.find((each) => each === feature);
    return lifetime ? { ...lifetime, window: { ...lifetime.window, farMs: lifetime.window.nearMs } } : feature;
  });
  const rest = { ...reader, features };
  return windowsOn(rest, name).some(isLifetime) ? undefined : rest;
}

/** The reader as far as it scans events, for estimates of work. */
export const scanning = (reader: Reader): Reader =>
  reader.sources.reduce((rest, { name }) => withoutHistory(rest, name) ?? rest, reader);

/** The day before which a source's events reach a range as totals; undefined where none do. */
export function carriedBefore(reader: Reader, name: string, range: DayRange): Day | undefined {
  const rest = withoutHistory(reader, name);
  return rest && lastBoundary(readRange(rest, name, range).start);
}

/** The silver days of a source whose events a range's query reads. */
export function scannedRange(reader: Reader, name: string, range: DayRange): DayRange {
  const start = carriedBefore(reader, name, range);
  return { ...readRange(reader, name, range), ...(start && { start }) };
}

/**
 * For `last` and each earlier day on which totals can end, a digest of the source's days before it. Totals are stored
 * under that, so those that a late or corrected event has outdated are never found again.
 */
export function carryDigests({ days }: SourceState, last: Day): Record<Day, string> {
  const filled = [...days].filter(([, { rows }]) => rows > 0);
  const total = dayTotals(filled.map(([day, { digest }]) => [day, BigInt(`0x${fingerprint([day, digest])}`)]));
  const boundaries = [
    last,
    ...filled.map(([day]) => addDays(lastBoundary(day), DAYS_APART)).filter((day) => day < last),
  ];
  return Object.fromEntries(
    boundaries.map((day) => [
      day,
      BigInt.asUintN(64, total(Number.NEGATIVE_INFINITY, dayNumber(day) - 1)).toString(36),
    ]),
  );
}
