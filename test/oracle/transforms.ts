// A source made by SQL, with its features worked out by hand. Every engine must give these.
import { event } from '../support/sandbox';
import { withLabels } from '../support/training';

const gaps = (millis) => {
  const since = `${millis}(ts) - ${millis}(lag(ts) OVER (PARTITION BY card ORDER BY ts))`;
  return `SELECT id, card, ts, CASE WHEN ${since} <= 86400000 THEN (${since}) / 60000 END AS minutes FROM tx`;
};

/** The minutes since the card's last event, where that was within a day. */
export const GAPS = {
  sql: { duckdb: gaps('epoch_ms'), spark: gaps('unix_millis') },
  lookback: '1d',
  columns: { id: 'string', card: 'string', ts: 'timestamp', minutes: 'int' },
  time: 'ts',
  id: 'id',
};

export function withTransform(changes) {
  const config = withLabels({
    features: { longest: { agg: 'max', column: 'minutes', window: '1d' } },
    group: { source: 'gaps' },
  });
  config.sources.gaps = { ...GAPS, ...changes };
  return config;
}

export const TRANSFORM_FILES = {
  'tx/a.jsonl': [
    event('a', '10-01T23:00'),
    event('b', '10-02T01:00'),
    event('c', '10-03T00:00'),
    event('d', '10-04T12:00'),
  ],
};

export const expectTransformed = (rows) =>
  expect(rows.map(({ id, minutes, longest }) => `${id} ${minutes} ${longest}`).sort()).toEqual([
    'b 120 120',
    'c 1380 1380',
    'd null null',
  ]);
