// The real client against the Feature Store double, which lets a fixed number of records through each second.
import { Publisher } from '../../lib/online/publisher';
import { GROUP, SHAPE, startFeatureStore } from '../support/online';
import { report } from './measure';

const LIMIT = 2000;
const BUDGET = 10_000;
const RECORDS = 60_000;
/** The most that the store lets through at once. */
const BURST = LIMIT / 10;

export async function ingestion() {
  const { double, store, close } = await startFeatureStore();
  let tokens = BURST;
  let filledMs = performance.now();
  double.entryFault = (_, operation) => {
    if (operation !== 'write') return undefined;
    const now = performance.now();
    tokens = Math.min(BURST, tokens + ((now - filledMs) * LIMIT) / 1000);
    filledMs = now;
    if (tokens < 1) return 'throttled';
    tokens--;
  };
  const lines = Array.from({ length: RECORDS }, (_, i) =>
    JSON.stringify({ card: `c${i}`, event_time: '2025-10-01T10:00:00.000Z', n: i }),
  );
  const started = performance.now();
  const { counts } = await new Publisher({ store, group: GROUP, shape: SHAPE, maxRecordsPerSecond: BUDGET }).publish(
    lines,
  );
  const share = RECORDS / ((performance.now() - started) / 1000) / LIMIT;
  await close();
  if (Object.keys(double.online()).length !== RECORDS) throw new Error('Not all records arrived.');
  const throttled = counts.throttled / double.entriesSeen;
  report(`rate beside a limit of ${LIMIT} a second`, `${(share * 100).toFixed(0)}%`, 'at least 85%', share >= 0.85);
  report('entries throttled', `${(throttled * 100).toFixed(1)}%`, 'under 10%', throttled < 0.1);
}
