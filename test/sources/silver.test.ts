import { utimesSync } from 'node:fs';
import fc from 'fast-check';
import { duckdb } from '../../lib/sql/duckdb-dialect';
import { expectSameRows } from '../oracle/compare';
import { goldRows } from '../oracle/oracle';
import { expectCorrectionsSeen } from '../support/corrections';
import { runsOf } from '../support/runs';
import { dates, definitions, event, plainDuckDb, Sandbox } from '../support/sandbox';

const SILVER = 'SELECT id, dt, amount FROM silver.tx ORDER BY ALL';

test('the latest row of an id wins across files and days, and the earlier returns when it is removed', async () => {
  const sandbox = new Sandbox(definitions(), { 'b.jsonl': [event('e1', '10-01T10:00'), event('e2', '10-02T10:00')] });
  await sandbox.backfill('10-01', '10-09');
  sandbox.put('a.jsonl', [event('e1', '10-07T10:00', { amount: 5 })]);
  expect(await sandbox.backfill('10-01', '10-09')).toMatchObject({
    filesLoaded: 1,
    rowsIn: 1,
    duplicates: 1,
    daysComputed: 4,
  });
  expect(await sandbox.values(SILVER)).toEqual([
    ['e1', '2025-10-07', 5],
    ['e2', '2025-10-02', 1],
  ]);
  sandbox.remove('a.jsonl');
  expect(await sandbox.backfill('10-01', '10-09')).toMatchObject({ filesLoaded: 0, filesRemoved: 1 });
  expect(await sandbox.values('SELECT id, dt FROM gold.g_v1 ORDER BY id')).toEqual([
    ['e1', '2025-10-01'],
    ['e2', '2025-10-02'],
  ]);
});

test('a tie in time goes by content, not by file', async () => {
  const [low, high] = [1, 2].map((amount) => [event('e1', '10-01T10:00', { amount })]);
  for (const files of [
    { 'a.jsonl': low, 'b.jsonl': high },
    { 'a.jsonl': high, 'b.jsonl': low },
  ]) {
    const sandbox = new Sandbox(definitions(), files);
    await sandbox.backfill('10-01');
    expect(await sandbox.values(SILVER)).toEqual([['e1', '2025-10-01', 2]]);
  }
});

test("a correction that fails the source's where takes the event away", async () => {
  const rows = [event('e1', '10-01T10:00'), event('e1', '10-01T11:00', { amount: 0 }), event('e2', '10-01T12:00')];
  const sandbox = new Sandbox(definitions({ source: { where: 'amount > 0' } }), { 'a.jsonl': rows });
  expect(await sandbox.backfill('10-01')).toMatchObject({ rowsIn: 3, duplicates: 1, filtered: 1, rowsOut: 1 });
});

test('a load rewrites only the days that its files touch', async () => {
  const sandbox = new Sandbox(definitions(), {
    'a.jsonl': ['10-01', '10-02', '10-03'].map((day) => event(day, `${day}T10:00`)),
  });
  await sandbox.backfill('10-01', '10-03');
  sandbox.put('b.jsonl', [event('late', '10-02T11:00')]);
  await sandbox.backfill('10-01', '10-03');
  expect(Object.keys(require(sandbox.path('.hindcast/silver/tx/commits/00000002.json')).days)).toEqual(['2025-10-02']);
});

test('a file that is touched or delivered again makes no day stale', async () => {
  const rows = [event('e1', '10-01T10:00'), event('e2', '10-01T11:00')];
  const sandbox = new Sandbox(definitions(), { 'b.jsonl': rows });
  await sandbox.backfill('10-01');
  utimesSync(sandbox.path('bronze/b.jsonl'), 1, 1);
  sandbox.put('a.jsonl', rows.toReversed());
  expect(await sandbox.backfill('10-01')).toMatchObject({ filesLoaded: 2, duplicates: 2, daysComputed: 0 });
});

test('a file that comes again empty takes its events out, with a warning', async () => {
  const sandbox = new Sandbox(definitions(), { 'a.jsonl': [event('e1', '10-01T10:00')] });
  await sandbox.backfill('10-01');
  sandbox.put('a.jsonl', '');
  expect(await sandbox.backfill('10-01')).toMatchObject({
    daysComputed: 1,
    rowsOut: 0,
    warnings: [expect.stringContaining('bronze/a.jsonl held no rows')],
  });
});

test('no correction of a value goes unseen', () => expectCorrectionsSeen(Sandbox));

test('keys that differ in two places have different digests', async () => {
  const keys = "SELECT printf('cust%04d-shop%03d', i // 300, i % 300) AS k FROM range(90000) _numbers(i)";
  const digests = `SELECT ${duckdb.digest(['k'], 'TRUE')} AS digest FROM (${keys}) GROUP BY k`;
  expect(await plainDuckDb(`SELECT count(DISTINCT digest)::INT AS n FROM (${digests})`)).toEqual([{ n: 90000 }]);
});

test('a correction with the same size and modification time is seen', async () => {
  const sandbox = new Sandbox();
  for (const amount of [1, 2]) {
    sandbox.put('a.jsonl', [event('e1', '10-01T10:00', { amount })]);
    utimesSync(sandbox.path('bronze/a.jsonl'), 1, 1);
    await sandbox.backfill('10-01');
  }
  expect(await sandbox.values('SELECT amount FROM gold.g_v1')).toEqual([[2]]);
});

test.each([
  [{ window: '7d' }, ['done 10-01..10-04', 'stale 10-05..10-12', 'done 10-13..10-20']],
  [
    { window: '1d', delay: '7d' },
    ['done 10-01..10-04', 'stale 10-05..10-05', 'done 10-06..10-11', 'stale 10-12..10-13', 'done 10-14..10-20'],
  ],
])('a late event makes stale its day and the days whose window %j reaches it', async (window, expected) => {
  const sandbox = new Sandbox(definitions({ features: { n: { agg: 'count', ...window } } }), {
    'a.jsonl': [event('e1', '10-01T10:00')],
  });
  await sandbox.backfill('10-01', '10-20');
  sandbox.put('late.jsonl', [event('e2', '10-05T10:00')]);
  await sandbox.backfill('10-01', '10-20', { skipGold: true });
  expect(await sandbox.states()).toEqual(expected);
});

describe.each([
  ['dt=2025-10-05', (day) => `dt=2025-${day}`],
  ['2025/10/05', (day) => `2025/${day.replace('-', '/')}/13`],
  ['year=2025/month=10/day=05', (day) => `year=2025/month=${day.replace('-', '/day=')}`],
])('with maxLateness and folders like %s', (_, folder) => {
  const config = definitions({ source: { maxLateness: '2d' } });

  test('folders that cannot matter are not read', async () => {
    const sandbox = new Sandbox(config, {
      [`${folder('10-03')}/broken.gz`]: '',
      [`${folder('10-04')}/a.jsonl`]: [event('before', '10-04T23:50')],
      [`${folder('10-07')}/a.jsonl`]: [event('late', '10-05T00:10')],
      [`${folder('10-08')}/broken.gz`]: '',
      'undated.jsonl': [event('undated', '10-05T00:20')],
    });
    expect(await sandbox.backfill('10-05')).toMatchObject({ filesLoaded: 3 });
    expect(await sandbox.values('SELECT id, n FROM gold.g_v1 ORDER BY id')).toEqual([
      ['late', 2],
      ['undated', 3],
    ]);
  });

  test('files in folders passed over are not taken for removed', async () => {
    const sandbox = new Sandbox(
      config,
      Object.fromEntries(['10-01', '10-20'].map((day) => [`${folder(day)}/a.jsonl`, [event(day, `${day}T10:00`)]])),
    );
    for (const day of ['10-01', '10-20', '10-10']) await sandbox.backfill(day);
    expect(await sandbox.values('SELECT id FROM silver.tx ORDER BY id')).toEqual([['10-01'], ['10-20']]);
  });
});

test('after any files are added, changed and removed, gold equals the oracle', async () => {
  const features = { total: { agg: 'sum', column: 'x', window: '2d' } };
  const columns = { id: 'string', k: 'string', ts: 'timestamp', x: 'double' };
  const config = definitions({ features, source: { columns, where: 'x > 0' }, group: { entity: ['k'] } });
  const row = fc
    .tuple(fc.nat(5), fc.nat(5))
    .map(([id, day]) => ({ id: `e${id}`, k: 'a', ts: `2025-10-0${day + 1}T0${id}:00:00Z`, x: (id + day) % 4 }));
  const step = fc.tuple(fc.constantFrom('a', 'b', 'c'), fc.option(fc.array(row, { maxLength: 5 }), { freq: 3 }));
  const { startDate, endDate } = dates('10-01', '10-07');
  const property = fc.asyncProperty(fc.array(step, { minLength: 6, maxLength: 6 }), async (steps) => {
    const files = { keep: [{ id: 'keep', k: 'a', ts: '2025-10-03T12:00:00Z', x: 9 }] };
    const sandbox = new Sandbox(config, files);
    for (const [name, rows] of steps) {
      if (rows) sandbox.put(name, rows);
      else if (files[name]) sandbox.remove(name);
      files[name] = rows;
      await sandbox.backfill(startDate, endDate);
      const expected = goldRows(
        config,
        'g',
        { tx: Object.values(files).flatMap((each) => each ?? []) },
        startDate,
        endDate,
      );
      expectSameRows(await sandbox.query('FROM gold.g_v1'), expected, features);
    }
  });
  await fc.assert(property, { seed: 7, numRuns: runsOf(6), endOnFailure: true });
});

test('a refused file of the first of two sources is named', async () => {
  const features = { n: { agg: 'count', window: '1h', source: 'zz' } };
  const config = definitions({ features, source: { path: 'bronze/a.jsonl' } });
  config.sources.zz = { ...config.sources.tx, path: 'bronze/z.jsonl' };
  const good = event('a', '10-01T10:00');
  for (const bad of ['a.jsonl', 'z.jsonl']) {
    const sandbox = new Sandbox(config, { 'a.jsonl': [good], 'z.jsonl': [good], [bad]: [{ ...good, ts: 'never' }] });
    await expect(sandbox.backfill('10-01')).rejects.toThrow(`${bad}: 1 of 1 rows cannot be read`);
  }
});
