// Lists, maps and percentiles of a few baskets, worked out by hand.
import { diff, stats, verify } from '../../lib';
import { dates, definitions, event } from './sandbox';

const over = (agg, more) => ({ agg, window: '1d', ...more });

const FEATURES = {
  median: over('median', { column: 'amount' }),
  p90: over('percentile', { column: 'amount', p: 0.9 }),
  usual: over('mode', { column: 'item' }),
  top: over('top_k', { column: 'item', k: 2 }),
  counts: over('histogram', { column: 'item', closed: 'left' }),
  firsts: over('first_k', { column: 'ts', k: 2 }),
  revenue: over('sum', { of: 'amount * 2', window: 'all' }),
  age: { agg: 'seconds_since_first', window: 'all' },
};

export const BASKETS = definitions({
  source: { columns: { ...definitions().sources.tx.columns, item: 'string' } },
  versions: {
    v1: { features: FEATURES },
    v2: { extends: 'v1', features: { counts: { ...FEATURES.counts, where: "item != '10'" } } },
  },
});

export const BASKET_FILES = {
  'a.jsonl': [
    ['__proto__', 10],
    ['9', 40],
    ['10', 20],
    ['9', 30],
    ['10', null],
  ].map(([item, amount], hour) => event(`e${hour}`, `10-01T0${hour}:00`, { item, amount })),
};

export const LAST_BASKET = {
  median: 25,
  p90: expect.closeTo(37, 12),
  usual: '10',
  top: ['10', '9'],
  counts: JSON.parse('{"__proto__": 1, "9": 2, "10": 1}'),
  firsts: ['2025-10-01T00:00:00.000Z', '2025-10-01T01:00:00.000Z'],
  revenue: 200,
  age: 14_400,
};

/** Of a sandbox in which both versions are backfilled. */
export async function expectBasketReports({ options }) {
  const range = { ...options, ...dates('10-01') };
  const { features } = await stats({ ...range, featureVersion: 'v1' });
  expect(features.find(({ name }) => name === 'counts')).toMatchObject({ count: 5, min: 0, max: 3, mean: 1.8 });
  const changes = await diff({ ...range, before: 'v1', after: 'v2' });
  expect(changes.features.filter(({ changed }) => changed > 0)).toMatchObject([{ name: 'counts', changed: 2 }]);
  expect(await verify({ ...options, featureVersion: 'v2' })).toMatchObject({ ok: true });
}
