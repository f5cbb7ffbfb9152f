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

/** Each SQL source reads the two before it, so the paths to `tx` multiply. Each adds 1 to the amount, and drops `a`. */
export function withChain(length) {
  const nameOf = (link) => (link < 1 ? 'tx' : `s${link}`);
  const config = withLabels({
    features: { total: { agg: 'sum', column: 'amount', window: '2d' } },
    group: { source: nameOf(length) },
  });
  for (let link = 1; link <= length; link++) {
    const kept = `SELECT id FROM ${nameOf(link - 2)} WHERE id <> 'a'`;
    config.sources[nameOf(link)] = {
      ...GAPS,
      sql: `SELECT id, card, ts, amount + 1 AS amount FROM ${nameOf(link - 1)} WHERE id IN (${kept})`,
      lookback: `${link % 3}h`,
      columns: { id: 'string', card: 'string', ts: 'timestamp', amount: 'double' },
    };
  }
  return config;
}

export function expectChained(rows, length) {
  const amount = 1 + length;
  const totals = Object.fromEntries(rows.map(({ id, total }) => [id, total]));
  expect(totals).toEqual({ b: amount, c: 2 * amount, d: 2 * amount });
}
