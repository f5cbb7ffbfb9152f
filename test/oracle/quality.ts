// A small lake whose statistics and differences are worked out by hand. Every engine must give these.
import { diff, stats, verify } from '../../lib';
import { definitions, event } from '../support/sandbox';

const versions = {
  v1: {
    features: {
      value: { expr: 'amount' },
      n: { agg: 'count', window: '2d' },
      size: { expr: "case when amount > 2 then '<b>big' when amount > 0 then 'small' end" },
      isBig: { expr: 'amount > 2' },
      since: { agg: 'first', column: 'ts', window: '2d' },
      recent: { agg: 'last_k', column: 'ts', k: 2, window: '2d' },
    },
  },
  v2: {
    extends: 'v1',
    features: {
      value: { expr: 'case when amount > 2 then amount * 2 else amount end' },
      size: null,
      since: null,
      recent: null,
      isBig: null,
      extra: { expr: '1' },
    },
  },
};

export const QUALITY_CONFIG = definitions({ versions });
export const QUALITY_FILES = {
  'a.jsonl': [1, 2, 3, 10, null].map((amount, i) => event(`e${i}`, `10-0${i < 3 ? 1 : 2}T0${i}:00`, { amount })),
};

export async function expectStats(options) {
  const [value, n, size, isBig, since, recent] = (await stats({ ...options, table: 'v1' })).features;
  expect(value).toMatchObject({
    count: 4,
    nulls: 1,
    min: 1,
    max: 10,
    mean: 4,
    deviation: expect.closeTo(Math.sqrt(50 / 3), 9),
    distinct: 4,
  });
  expect(value.quantiles).toMatchObject({ p25: 1.75, p50: 2.5, p75: 4.75 });
  // Twenty bins of 0.45 from 1.
  expect(value.histogram.flatMap(({ count }, bin) => Array(count).fill(bin))).toEqual([0, 2, 4, 19]);
  expect(
    value.days.map(({ day, count, nulls, mean, histogram }) => [day, count, nulls, mean, histogram[19].count]),
  ).toEqual([
    ['2025-10-01', 3, 0, 2, 0],
    ['2025-10-02', 1, 1, 10, 1],
  ]);
  expect(n.histogram).toEqual([1, 2, 3, 4, 5].map((from) => ({ from, to: from + 1, count: 1 })));
  expect(size).toMatchObject({
    min: '<b>big',
    max: 'small',
    mean: null,
    distinct: 2,
    histogram: [
      { value: '<b>big', count: 2 },
      { value: 'small', count: 2 },
    ],
  });
  expect(isBig).toMatchObject({
    mean: 0.5,
    histogram: [
      { value: 'false', count: 2 },
      { value: 'true', count: 2 },
    ],
  });
  expect(since).toMatchObject({ min: '2025-10-01T00:00:00.000Z', distinct: 1 });
  expect(recent).toMatchObject({ min: 1, max: 2, mean: 1.8 });
}

export async function expectDiff(options) {
  const result = await diff({ ...options, before: 'v1', after: 'v2' });
  expect(result).toMatchObject({
    rows: { inBoth: 5, added: 0, removed: 0 },
    addedFeatures: ['extra'],
    removedFeatures: ['size', 'isBig', 'since', 'recent'],
  });
  // 3 and 10 become 6 and 20. Of five rows, one leaves its decile for an empty one, and the other stays above the
  // ninth.
  const psi = 2 * (0.2 - 1e-4) * Math.log(0.2 / 1e-4);
  expect(result.features).toMatchObject([
    {
      name: 'value',
      changed: 2,
      meanChange: 6.5,
      largestChange: 10,
      meanBefore: 4,
      meanAfter: 7.25,
      psi: expect.closeTo(psi, 9),
      examples: [
        { id: 'e3', _before: 10, _after: 20 },
        { id: 'e2', _before: 3, _after: 6 },
      ],
    },
    { name: 'n', changed: 0, psi: 0, examples: [] },
  ]);
}

export async function expectVerified(options) {
  const { ok, checks } = await verify({ ...options, featureVersion: 'v1' });
  expect([ok, checks.map(({ check, checked }) => `${check} ${checked}`)]).toEqual([
    true,
    ['missing days 2', 'fingerprints 2', 'stale days 2', 'row counts 2', 'duplicate keys 5', 'recomputed rows 5'],
  ]);
}
