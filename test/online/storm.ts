// 100,000 records through every fault at once. A program of its own, since the SDK is far slower inside jest's sandbox.
import { setTimeout as sleep } from 'node:timers/promises';
import { Publisher } from '../../lib/online/publisher';
import { failure } from '../support/aws/policies';
import { GROUP, SHAPE, seededRandom, startFeatureStore } from '../support/online';

const COUNT = 100_000;
const TIME = '2025-10-01T10:00:00.000Z';
const TIMEOUT_MS = 2000;

async function storm(rule) {
  const { double, store, close } = await startFeatureStore({ timeoutMs: TIMEOUT_MS });
  const random = seededRandom(rule.length);
  double.equalTimes = rule;
  // Every tenth entity already has a wrong value with the very same time.
  for (let i = 0; i < COUNT; i += 10) {
    const values = { card: `c${i}`, event_time: TIME, record_time: '2025-10-01T10:00:00Z', n: '-1' };
    double.group().online.set(values.card, { values, timeMs: Date.parse(TIME), expiresMs: Infinity });
  }
  const seen = { errors: 0, stalls: 0, stops: 0 };
  double.entryFault = (_, operation) =>
    random() < (operation === 'write' ? 0.3 : 0.002)
      ? ['throttled', 'unprocessed'][Math.floor(random() * 2)]
      : undefined;
  // After the work too, so that some calls that seem to fail have been applied.
  double.callFault = async () => {
    const luck = random();
    if (luck < 0.0005) {
      seen.stalls++;
      await sleep(TIMEOUT_MS + 200);
    } else if (luck < 0.015) {
      seen.errors++;
      throw luck < 0.01 ? failure('InternalFailure', '', 500) : failure('ServiceUnavailable', '', 503);
    }
  };

  const lines = Array.from({ length: COUNT }, (_, i) => JSON.stringify({ card: `c${i}`, event_time: TIME, n: i }));
  // As a Lambda that meets its timeout after every 30,000 records.
  for (let cursor = 0; cursor < COUNT; seen.stops++) {
    const deadline = new AbortController();
    let sent = 0;
    const onCounts = ({ ingested }) => {
      sent += ingested;
      if (sent > 30_000) deadline.abort();
    };
    const result = await new Publisher({ store, group: GROUP, shape: SHAPE, onCounts }).publish(
      lines.slice(cursor),
      deadline.signal,
    );
    if (result.error) throw result.error;
    cursor += result.lines;
  }
  await close();
  const online = double.online();
  return { ...seen, entries: double.entriesSeen, right: lines.filter((_, i) => online[`c${i}`]?.n === `${i}`).length };
}

storm(process.argv[2]).then((result) => console.log(JSON.stringify(result)));
