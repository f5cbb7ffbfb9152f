import { sumOf } from '../collections';
import type { Version } from '../definitions/model';
import { streamSettings } from '../definitions/streaming';
import { refuse } from '../problems';
import { DAY_MS } from '../types/duration';
import { compileProgram } from './program';

/** A DynamoDB item holds 400 KB. */
const MOST_STATE_BYTES = 350_000;
/** Once compressed. */
const BYTES = { value: 8, time: 5, id: 24 };

/** About how large the busiest entity's state gets. */
export function stateBytes(version: Version): number {
  const { eventsPerDay, latenessMs, idMemoryMs } = streamSettings(version);
  const { everyMs } = version;
  const eventsIn = (ms: number): number => Math.ceil((eventsPerDay * ms) / DAY_MS);
  const { windows, sources } = compileProgram(version);
  const tiles = sumOf(windows, ({ lengthMs, delayMs, measures }) => {
    const events = eventsIn(lengthMs + delayMs);
    // A window that is no whole number of ticks cuts each tick's time in two.
    const count = everyMs
      ? Math.min(events, Math.ceil((lengthMs + delayMs) / everyMs) * (lengthMs % everyMs === 0 ? 1 : 2) + 1)
      : events;
    return (
      count * BYTES.time +
      BYTES.value *
        sumOf(measures, ({ merge, width }) => (merge ? Math.min(count * width, 4 * events) : events * width))
    );
  });
  return Math.ceil(
    tiles +
      sumOf(
        sources,
        ({ source }) => eventsIn(latenessMs) * source.columns.length * BYTES.value + eventsIn(idMemoryMs) * BYTES.id,
      ),
  );
}

export function checkStateFits(version: Version): void {
  const bytes = stateBytes(version);
  if (bytes <= MOST_STATE_BYTES) return;
  const remedy = version.everyMs ? 'Lengthen emit.every' : 'Use emit.every, whose tiles do not grow with the events';
  refuse(
    ['featureGroups', version.group, 'versions', version.name, 'streaming'],
    `an entity with ${streamSettings(version).eventsPerDay} events a day would need about ${Math.ceil(bytes / 1000)} KB of state, over the limit of ${MOST_STATE_BYTES / 1000} KB. ${remedy}, shorten the windows, or lower maxEventsPerDay.`,
  );
}
