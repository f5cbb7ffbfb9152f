// Whether gold has seen all the events that are behind a record which a stream may have written. Pure.
import { type Day, dayAt } from '../planning/days';
import type { OnlineRecord, Provenance } from '../workspace/online-store';
import { eventMs } from './records';

/** How much of bronze gold has seen. It is plain data, since a stack hands it from one Lambda to others. */
export interface GoldCoverage {
  /** The version's. What a stream counted under another definition holds nothing back. */
  fingerprint: string;
  /** For each gold day, a time before which whatever reached bronze is in the day's rows. */
  seenUntilMs: Record<Day, number>;
  /** The same for silver. */
  listedMs: number;
  /** Later ticks are not among the rows at hand. */
  horizonMs?: number;
  /** The farthest that a row looks back. */
  reachMs: number;
  /** Of a deployed stream, which stores no provenance: when it can have begun, and how long events take to land. */
  deployed?: { sinceMs: number; landingMs: number };
}

/**
 * - `behind`: gold may lack events that the record has counted.
 * - `early`: the same, but time alone will mend it.
 * - `complete`: the stream's provenance shows that gold has them all.
 * - `unstreamed`: nothing shows that the record has seen more than gold.
 */
export type Completeness = 'behind' | 'early' | 'complete' | 'unstreamed';

export const isIncomplete = (completeness: Completeness): boolean =>
  completeness === 'behind' || completeness === 'early';

/** Of gold's latest `row`, where there is one, against the `stored` record. */
export function completenessOf(
  coverage: GoldCoverage,
  stored: OnlineRecord,
  row: OnlineRecord | undefined,
  provenance: Provenance | undefined,
): Completeness {
  const { deployed, horizonMs = Number.POSITIVE_INFINITY } = coverage;
  const storedMs = eventMs(stored);
  const rowMs = row ? eventMs(row) : storedMs;
  // To go back from the record's time takes knowing that its day has no later row.
  const days = [dayAt(rowMs), dayAt(Math.max(rowMs, storedMs))];
  const seenUntilMs = Math.min(...days.map((day) => coverage.seenUntilMs[day] ?? Number.NEGATIVE_INFINITY));

  const isOfThisDefinition = provenance?.fingerprint === coverage.fingerprint;
  if (isOfThisDefinition && provenance.record && eventMs(provenance.record) >= storedMs) {
    const windowsFromMs = rowMs - coverage.reachMs;
    const lacksUnlanded = provenance.unlanded.some(({ timeMs }) => timeMs >= windowsFromMs || storedMs > rowMs);
    const isBehind = lacksUnlanded || storedMs > horizonMs || seenUntilMs < provenance.landedMs;
    return isBehind ? 'behind' : 'complete';
  }
  if (!deployed || storedMs < deployed.sinceMs) return 'unstreamed';
  // A record counts no event that is later than its own time.
  const landedMs = storedMs + deployed.landingMs;
  if (coverage.listedMs < landedMs) return 'early';
  return seenUntilMs < landedMs ? 'behind' : 'unstreamed';
}
