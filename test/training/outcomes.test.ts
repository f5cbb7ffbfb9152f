// Aliases, derived columns and outcomes.
import fc from 'fast-check';
import { exportTable, history, promote, stage, status, tag, unstage, vacuum } from '../../lib';
import { resolveProject } from '../../lib/project/resolve';
import { filesOf } from '../oracle/cases';
import { expectSameRows } from '../oracle/compare';
import { withKnownAt } from '../oracle/history-cases';
import { labelledCase, promotedColumns, promotedRows, withOutcomes } from '../oracle/training';
import { runsOf } from '../support/runs';
import { dates, event, Sandbox } from '../support/sandbox';
import { FILES, label, withLabels } from '../support/training';

const SEED = Number(process.env.HINDCAST_SEED ?? 20_251_001);
const NEXT_DAY = { agg: 'count', source: 'tx', entity: 'card', window: '1d' };
const N = { n: { agg: 'count', window: '1d' } };

test.each([
  ['as they are', undefined],
  ['under knownAt', withKnownAt],
])('with sources %s, the training table equals the oracle, and again after late events', async (_, extend) => {
  const seen = { changed: 0, open: 0, closed: 0 };
  const property = fc.asyncProperty(withOutcomes(labelledCase('g', undefined, undefined, extend)), async (drawn) => {
    const { config, startDate, endDate } = drawn;
    const files = filesOf({ rows: drawn.events });
    const sandbox = new Sandbox(config, { 'g_labels/0.jsonl': drawn.labels });
    const promoted = async (half, events) => {
      for (const name of Object.keys(events)) sandbox.put(`${name}/${half}.jsonl`, files[`${name}/${half}.jsonl`]);
      for (const featureGroup of ['g', 'other']) await stage({ ...sandbox.options, startDate, endDate, featureGroup });
      await promote(sandbox.options);
      const expected = promotedRows({ ...drawn, events });
      expectSameRows(await sandbox.query('FROM training.g'), expected, promotedColumns(drawn));
      return expected.map((row) => row.o_count);
    };
    const before = await promoted(0, { g_a: files['g_a/0.jsonl'], g_b: files['g_b/0.jsonl'] });
    const after = await promoted(1, drawn.events);
    seen.changed += after.filter((count, index) => count !== before[index]).length;
    seen.open += (await sandbox.query('FROM training.g WHERE o_count IS NULL OR o_count_distinct IS NULL')).length;
    seen.closed += after.filter((count) => count > 0).length;
  });
  await fc.assert(property, { seed: SEED + (extend ? 1 : 0), numRuns: runsOf(2), endOnFailure: true });
  expect(Math.min(seen.changed, seen.closed)).toBeGreaterThan(0);
});

const outcomes = (sandbox, names = 'next') => sandbox.values(`SELECT ${names} FROM training.t ORDER BY id`);
const trainingOf = async (sandbox) => (await status(sandbox.options)).trainingSets[0];

test('an outcome leaves out t, holds t + window, and is null until the source has an event from then on', async () => {
  const sandbox = new Sandbox(withLabels({ set: { outcomes: { next: NEXT_DAY } } }), {
    'labels/a.jsonl': [label('l1', '10-01T02:00'), label('l2', '10-01T02:00:00.001'), label('l3', '10-20T00:00')],
    'tx/a.jsonl': [event('e1', '10-01T02:00'), event('e2', '10-01T09:00'), event('e3', '10-02T02:00')],
  });
  await expect(promote(sandbox.options)).rejects.toThrow('give startDate and endDate for the outcomes alone');
  const first = await promote({ ...sandbox.options, ...dates('10-01', '10-31') });
  expect(first.warnings).toEqual([expect.stringContaining('tx ends on 2025-10-02')]);
  expect(await outcomes(sandbox)).toEqual([[2], [null], [null]]);
  expect(await promote(sandbox.options)).toMatchObject({ daysComputed: 0 });

  sandbox.put('tx/b.jsonl', [event('other', '12-01T00:00', { card: 'c9' })]);
  expect((await trainingOf(sandbox)).changes.map(({ what }) => what)).toEqual(['outcomes']);
  await promote(sandbox.options);
  expect(await outcomes(sandbox)).toEqual([[2], [2], [0]]);

  sandbox.put('tx/c.jsonl', [event('late', '10-20T05:00'), event('far', '12-05T00:00')]);
  expect(await promote(sandbox.options)).toMatchObject({ daysComputed: 1 });
  expect(await outcomes(sandbox)).toEqual([[2], [2], [1]]);

  sandbox.remove('tx/b.jsonl');
  sandbox.remove('tx/c.jsonl');
  await promote(sandbox.options);
  expect(await outcomes(sandbox)).toEqual([[2], [null], [null]]);
});

test('an outcome over SQL waits for a row of that SQL, and one with windows gives a column for each', async () => {
  const config = withLabels({
    set: { outcomes: { big: { ...NEXT_DAY, source: 'big', window: undefined, windows: ['1h', '2d'] } } },
  });
  const { columns } = config.sources.tx;
  config.sources.big = { sql: 'SELECT * FROM tx WHERE amount > 5', lookback: '0s', columns, time: 'ts' };
  const sandbox = new Sandbox(config, { ...FILES, 'tx/b.jsonl': [event('small', '11-01T00:00')] });
  await promote({ ...sandbox.options, ...dates('10-01') });
  expect(await outcomes(sandbox, 'big_1h, big_2d')).toEqual([
    [1, null],
    [0, null],
  ]);
  sandbox.put('tx/c.jsonl', [event('large', '10-25T00:00', { amount: 9, card: 'c7' })]);
  await promote(sandbox.options);
  expect(await outcomes(sandbox, 'big_1h, big_2d')).toEqual([
    [1, 1],
    [0, 0],
  ]);
});

test('outcomes load folders that arrive after the labels, however short maxLateness is', async () => {
  const config = withLabels({
    source: { maxLateness: '1h' },
    features: N,
    set: { outcomes: { next: { ...NEXT_DAY, window: '10d' } } },
  });
  const sandbox = new Sandbox(config, {
    'labels/a.jsonl': [label('l1', '10-01T02:00')],
    ...Object.fromEntries(
      ['10-01', '10-09', '11-20'].map((day) => [`tx/dt=2025-${day}/a.jsonl`, [event(day, `${day}T01:00`)]]),
    ),
  });
  await stage({ ...sandbox.options, ...dates('10-01') });
  await promote(sandbox.options);
  expect(await outcomes(sandbox, 'g_v1__n, next')).toEqual([[1, 1]]);
});

test('a promotion says which of the days that it is asked for nobody has staged', async () => {
  const sandbox = new Sandbox(withLabels({ features: N }), FILES);
  await stage({ ...sandbox.options, ...dates('10-01') });
  await expect(history({ ...sandbox.options, table: 'training.t' })).rejects.toThrow('has not been promoted yet');
  const { warnings } = await promote({ ...sandbox.options, ...dates('10-01', '10-05') });
  expect(warnings).toEqual(['The labels of 2025-10-02 are not staged, so the table lacks them.']);
});

describe('with a buyer and a seller', () => {
  const set = {
    keys: undefined,
    groups: { buyer: { group: 'g', keys: { card: 'who' } }, seller: { group: 'g', keys: { card: 'shop' } } },
    derived: { ratio: 'buyer_v1__n / seller_v1__n', early: 'hour(at) < 3' },
    outcomes: { next: { ...NEXT_DAY, keys: { card: 'shop' }, window: '1h' } },
  };
  const config = (changes) => withLabels({ features: N, labels: { shop: 'string' }, set: { ...set, ...changes } });
  const files = {
    ...FILES,
    'labels/a.jsonl': [label('l1', '10-01T02:00', { shop: 'c1' }), label('l2', '10-02T02:30', { shop: 'c2' })],
  };
  async function promotedBoth() {
    const sandbox = new Sandbox(config(), files);
    for (const featureGroup of ['buyer', 'seller_v1'])
      await stage({ ...sandbox.options, ...dates('10-01', '10-02'), featureGroup });
    await promote(sandbox.options);
    return sandbox;
  }

  test('a derived column appears once all that it reads is promoted, and goes with any of that', async () => {
    const sandbox = new Sandbox(config(), files);
    const { options } = sandbox;
    const columns = async () => Object.keys((await sandbox.query('FROM training.t'))[0]).slice(5);
    const { runId } = await stage({
      ...options,
      ...dates('10-01', '10-02'),
      featureGroup: 'buyer',
      featureVersion: 'v1',
    });
    expect(await stage({ ...options, resume: runId })).toMatchObject({ featureGroup: 'buyer', daysComputed: 0 });
    await expect(stage({ ...options, resume: runId, featureGroup: 'seller' })).rejects.toThrow('was of buyer v1');
    await promote(options);
    expect(await columns()).toEqual(['buyer_v1__n', 'early', 'next', 'dt']);
    await stage({ ...options, ...dates('10-01', '10-02'), featureGroup: 'seller' });
    await promote({ ...options, featureGroups: ['seller'] });
    expect(await outcomes(sandbox, 'buyer_v1__n, seller_v1__n, ratio, early, next')).toEqual([
      [1, 1, 1, true, 1],
      [1, 1, 1, true, null],
    ]);

    sandbox.define(config({ derived: { ratio: 'buyer_v1__n / (seller_v1__n - 1)', other: 'buyer_v1__n + 1' } }));
    expect((await trainingOf(sandbox)).changes.map(({ what }) => what)).toEqual(['derived']);
    await promote(options);
    expect(await outcomes(sandbox, 'ratio, other')).toEqual([
      [null, 2],
      [null, 2],
    ]);
    await unstage({ ...options, featureGroup: 'seller' });
    await promote({ ...options, drop: ['seller_v1'] });
    expect(await columns()).toEqual(['buyer_v1__n', 'other', 'next', 'dt']);
  });

  test('a corrected event that is not loaded yet shows as stale in status and in exports', async () => {
    const sandbox = await promotedBoth();
    const warningsOf = async (table, range) =>
      (await exportTable({ ...sandbox.options, table, output: sandbox.path('out.csv'), ...range })).warnings;
    expect([(await trainingOf(sandbox)).staleDays, await warningsOf('training.t')]).toEqual([[], []]);
    sandbox.put('tx/fix.jsonl', [event('e3', '10-02T02:40', { amount: 7, card: 'c2' })]);
    const { stagings, staleDays } = await trainingOf(sandbox);
    expect(stagings[1].ranges.map(({ state }) => state)).toEqual(['done', 'stale']);
    expect(staleDays.at(-1).end).toBe('2025-10-02');
    expect(await warningsOf('training.t')).toContainEqual(
      expect.stringContaining('seller_v1 are stale for 2025-10-02'),
    );
    expect(await warningsOf('training.t', dates('10-01'))).not.toContainEqual(expect.stringContaining('seller_v1'));
    expect(await warningsOf('staging.t__seller_v1')).toContainEqual(expect.stringContaining('stale for 2025-10-02'));
    await stage({ ...sandbox.options, ...dates('10-01', '10-02'), featureGroup: 'seller' });
    expect((await sandbox.cli(['status'])).stdout).toContain('The columns of seller_v1 are stale for 2025-10-02');
  });

  test('a tag gives its rows back after changes and a vacuum, and says what they were made from', async () => {
    const sandbox = await promotedBoth();
    const { options } = sandbox;
    const trained = await sandbox.query('FROM training.t ORDER BY id');
    sandbox.put('tx/late.jsonl', [event('late', '10-01T01:00')]);
    sandbox.define({
      ...config(),
      featureGroups: withLabels({ features: { n: { agg: 'count', window: '2d' } } }).featureGroups,
    });
    for (const featureGroup of ['buyer', 'seller'])
      await stage({ ...options, ...dates('10-01', '10-02'), featureGroup });
    await tag({ ...options, table: 'training.t', name: 'model-1' });
    await promote(options);
    await vacuum({ ...options, keepDays: 0 });
    expect(await sandbox.query('FROM training.t ORDER BY id')).not.toEqual(trained);
    const { stdout } = await sandbox.cli(['query', 'FROM training.t ORDER BY id', '--as-of', 'model-1', '--json']);
    expect(JSON.parse(stdout)).toEqual(trained);
    const { commits } = await history({ ...options, table: 'training.t' });
    expect(commits.at(-1).provenance).toMatchObject({
      sources: { labels: [1], tx: [1] },
      definitions: {
        'groups.buyer_v1.features.n': 'agg: count, window: 1d',
        'groups.seller_v1.keys': 'card=shop',
        'derived.ratio': 'buyer_v1__n / seller_v1__n',
        'outcomes.next': expect.stringContaining('window: 1h'),
        'sources.labels.time': 'at',
      },
    });
    expect((await sandbox.cli(['history', 'training.t'])).stdout).toMatch(
      /model-1 was made from:\n.*silver.labels +at 1/,
    );
  });
});

test.each([
  [{ groups: { buyer: { keys: { card: 'who' } } } }, 'groups.buyer: is not a feature group'],
  [{ groups: { buyer: { group: 'gg' } } }, 'groups.buyer.group: "gg" is not a feature group'],
  [{ groups: { G: { group: 'g' } } }, 'is the name of the feature group g'],
  [{ derived: { a: 'g_v1__m + 1' } }, 'derived.a: "g_v1__m" is not'],
  [{ derived: { a: 'b', b: 'a' } }, 'depends on itself: a -> b -> a'],
  [{ derived: { a: 'next > 0' }, outcomes: { next: NEXT_DAY } }, 'derived.a: reads the outcome next'],
  [{ derived: { who: '1' } }, 'derived.who: is reserved, or already a column'],
  [{ outcomes: { dt: NEXT_DAY } }, 'outcomes.dt: is reserved'],
  [{ outcomes: { next: { ...NEXT_DAY, window: 'all' } } }, 'outcomes.next.window'],
  [{ outcomes: { next: { ...NEXT_DAY, window: undefined } } }, 'outcomes.next.window: is required'],
  [
    { outcomes: { next: { ...NEXT_DAY, keys: { card: 'y' } } } },
    '"y" is boolean in labels, but "card" is string in tx',
  ],
  [{ outcomes: { next: { ...NEXT_DAY, entity: 'amount' } } }, '"amount" is not a column of labels'],
  [{ outcomes: { next: { ...NEXT_DAY, agg: 'seconds_since_last' } } }, 'Take first or last of ts'],
  [{ target: 'z' }, 'target: "z" is not a column of labels'],
])('%j is refused', (set, message) => {
  expect(() => resolveProject(withLabels({ set }), '.')).toThrow(message);
});
