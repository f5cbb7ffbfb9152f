import { sumOf } from '../collections';
import { eventSources, type Source, type Version } from '../definitions/model';
import { streamSettings } from '../definitions/streaming';
import { refuse } from '../problems';
import { DAY_MS } from '../types/duration';
import { compileProgram, type WindowProgram } from './program';

/** A DynamoDB item holds 400 KB. */
const MOST_STATE_BYTES = 350_000;
/** Once compressed. */
const BYTES = { value: 8, time: 5, id: 24 };

const eventsIn = (version: Version, ms: number): number =>
  Math.ceil((streamSettings(version).eventsPerDay * ms) / DAY_MS);

function tileCount(version: Version, lengthMs: number, delayMs: number): number {
  const { everyMs } = version;
  const events = eventsIn(version, lengthMs + delayMs);
  if (!everyMs) return events;
  const ticks = Math.ceil((lengthMs + delayMs) / everyMs);
  // A window that is no whole number of ticks cuts each tick's time in two.
  const tilesPerTick = lengthMs % everyMs === 0 ? 1 : 2;
  return Math.min(events, ticks * tilesPerTick + 1);
}

/** Of a lifetime window, the values themselves are reckoned for a year. */
const LIFETIME_VALUES_MS = 365 * DAY_MS;
/** Events wait about this long to join its one merged tile. */
const LIFETIME_TILES_MS = DAY_MS / 24;

function windowBytes(version: Version, window: WindowProgram): number {
  const { isLifetime, lengthMs, delayMs } = window;
  const events = eventsIn(version, (isLifetime ? LIFETIME_VALUES_MS : lengthMs) + delayMs);
  const tiles = tileCount(version, isLifetime ? LIFETIME_TILES_MS : lengthMs, delayMs);
  const values = sumOf(window.measures, ({ merge, width }) =>
    merge ? Math.min(tiles * width, 4 * events) : events * width,
  );
  return tiles * BYTES.time + values * BYTES.value;
}

/** The events that wait for the watermark, and the ids that are remembered. */
function bufferBytes(version: Version, source: Source): number {
  const { latenessMs, idMemoryMs } = streamSettings(version);
  const waitingValues = eventsIn(version, latenessMs) * source.columns.length;
  return waitingValues * BYTES.value + eventsIn(version, idMemoryMs) * BYTES.id;
}

/** About how large the busiest entity's state gets. */
export function stateBytes(version: Version): number {
  const inWindows = sumOf(compileProgram(version).windows, (window) => windowBytes(version, window));
  const inBuffers = sumOf(eventSources(version), (source) => bufferBytes(version, source));
  return Math.ceil(inWindows + inBuffers);
}

export function checkStateFits(version: Version): void {
  const bytes = stateBytes(version);
  if (bytes <= MOST_STATE_BYTES) return;
  const { eventsPerDay } = streamSettings(version);
  const remedy = version.everyMs ? 'Lengthen emit.every' : 'Use emit.every, whose tiles do not grow with the events';
  refuse(
    ['featureGroups', version.group, 'versions', version.name, 'streaming'],
    `an entity with ${eventsPerDay} events a day would need about ${Math.ceil(bytes / 1000)} KB of state, ` +
      `over the limit of ${MOST_STATE_BYTES / 1000} KB. ${remedy}, shorten the windows, or lower maxEventsPerDay.`,
  );
}
