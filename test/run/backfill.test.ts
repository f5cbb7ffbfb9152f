import { existsSync } from 'node:fs';
import { backfill, status } from '../../lib';
import { definitions, event, Sandbox } from '../support/sandbox';

const THREE_DAYS = ['10-01', '10-02', '10-03'].flatMap((day) => [
  event(`${day}a`, `${day}T00:00`),
  event(`${day}b`, `${day}T12:00`),
]);
const counting = (window) => definitions({ features: { n: { agg: 'count', window } } });
const COUNTS = 'SELECT n FROM gold.g_v1 ORDER BY event_time';
const counts = async (sandbox) => (await sandbox.values(COUNTS)).flat();

async function filled(config = counting('24h')) {
  const sandbox = new Sandbox(config, { 'a.jsonl': THREE_DAYS });
  await sandbox.backfill('10-01', '10-03');
  return sandbox;
}

test('events on either side of midnight come once, each in its own day', async () => {
  const sandbox = new Sandbox(definitions(), {
    'a.jsonl': [event('a', '10-01T23:59:59.999'), event('b', '10-02T00:00')],
  });
  await sandbox.backfill('10-01');
  expect(await sandbox.values('SELECT id, dt FROM gold.g_v1')).toEqual([['a', '2025-10-01']]);
  await sandbox.backfill('10-02');
  expect(await sandbox.values('SELECT id, dt FROM gold.g_v1 ORDER BY id')).toEqual([
    ['a', '2025-10-01'],
    ['b', '2025-10-02'],
  ]);
});

test('a backfill of 2 October counts the event of 1 October 23:50', async () => {
  const sandbox = new Sandbox(definitions(), { 'a.jsonl': [event('a', '10-01T23:50'), event('b', '10-02T00:10')] });
  await sandbox.backfill('10-02');
  expect(await sandbox.query('FROM gold.g_v1')).toEqual([
    {
      id: 'b',
      card: 'c1',
      event_time: '2025-10-02T00:10:00.000Z',
      amount: 1,
      n: 2,
      feature_version: 'v1',
      dt: '2025-10-02',
    },
  ]);
});

test.each([
  [1, 3],
  [2, 2],
  [3, 1],
])('chunks of %i days give the same six rows', async (chunkSizeDays, chunksComputed) => {
  const sandbox = new Sandbox(counting('2d'), { 'a.jsonl': THREE_DAYS });
  expect(await sandbox.backfill('10-01', '10-03', { chunkSizeDays })).toMatchObject({ chunksComputed, rowsOut: 6 });
  expect(await counts(sandbox)).toEqual([1, 2, 3, 4, 4, 4]);
});

test('a row never sees a later event', async () => {
  const features = { latest: { agg: 'last', column: 'amount', window: '1d' } };
  const rows = [event('a', '10-01T02:00', { amount: 5 }), event('b', '10-01T03:00', { amount: 6 })];
  const sandbox = new Sandbox(definitions({ features }), { 'a.jsonl': rows });
  await sandbox.backfill('10-01');
  expect(await sandbox.values('SELECT latest FROM gold.g_v1 ORDER BY id')).toEqual([[5], [6]]);
});

test('a range that ends in 2099 is refused, and later runs are unaffected', async () => {
  const sandbox = new Sandbox(counting('24h'), { 'a.jsonl': THREE_DAYS });
  await expect(sandbox.backfill('10-01', '2099-01-01')).rejects.toThrow('endDate 2099-01-01 is in the future.');
  expect(await sandbox.backfill('10-01', '10-03')).toMatchObject({ daysComputed: 3, rowsOut: 6 });
});

test('a second run does nothing, and a day with no events is done', async () => {
  const sandbox = await filled();
  expect(await sandbox.backfill('10-01', '10-05')).toMatchObject({ daysComputed: 2, daysSkipped: 3, rowsOut: 0 });
  const before = sandbox.tableFiles();
  expect(await sandbox.backfill('10-01', '10-05')).toMatchObject({ daysComputed: 0, daysSkipped: 5, filesLoaded: 0 });
  expect(sandbox.tableFiles()).toEqual(before);
  expect(await sandbox.states({ endDate: '2025-10-06' })).toEqual(['done 10-01..10-05', 'missing 10-06..10-06']);
});

test('an overwrite replaces its own days and no others', async () => {
  const sandbox = await filled();
  expect(await sandbox.backfill('10-02', '10-02', { overwrite: true })).toMatchObject({ daysComputed: 1, rowsOut: 2 });
  expect(await counts(sandbox)).toEqual([1, 2, 2, 2, 2, 2]);
  sandbox.define(counting('1h'));
  const { staleOutside } = await sandbox.backfill('10-02', '10-02', { overwrite: true });
  expect(await counts(sandbox)).toEqual([1, 2, 1, 1, 2, 2]);
  expect(staleOutside).toEqual([
    { start: '2025-10-01', end: '2025-10-01' },
    { start: '2025-10-03', end: '2025-10-03' },
  ]);
  expect(await sandbox.backfill('10-01', '10-03')).toMatchObject({ daysComputed: 2 });
});

test('a changed definition is refused, with the change, before anything is written', async () => {
  const sandbox = await filled();
  const before = sandbox.tableFiles();
  sandbox.define(
    definitions({
      features: { n: { agg: 'count', window: '2h' }, m: { expr: 'n + 1' } },
      source: { where: 'amount > 0' },
    }),
  );
  const { message, exitCode } = await sandbox.backfill('10-01').catch((error) => error);
  expect(exitCode).toBe(2);
  expect(message.split('\n')).toEqual([
    'g v1 has changed since it was computed. This is a breaking change:',
    '  ~ features.n: agg: count, window: 24h  ->  agg: count, window: 2h',
    '  + sources.tx.where: (amount > 0)',
    '  + features.m: expr: n + 1',
    expect.stringMatching(/new version.*--overwrite/),
  ]);
  expect(sandbox.tableFiles()).toEqual(before);
});

test('an added feature is told apart from a breaking change', async () => {
  const sandbox = await filled();
  sandbox.define(definitions({ features: { n: { agg: 'count', window: '24h' }, m: { expr: 'n + 1' } } }));
  await expect(sandbox.backfill('10-01')).rejects.toThrow('It only adds features:\n  + features.m');
});

test('after a change of definition, chunks that run at once all survive', async () => {
  const sandbox = await filled();
  sandbox.define(counting('2d'));
  await sandbox.backfill('10-01', '10-03', { overwrite: true, chunkSizeDays: 1, concurrency: 3 });
  expect(await counts(sandbox)).toEqual([1, 2, 3, 4, 4, 4]);
});

test('days written under two schemas read as one table', async () => {
  const sandbox = await filled();
  sandbox.define(definitions({ features: { mean: { agg: 'avg', column: 'amount', window: '1h' } } }));
  await sandbox.backfill('10-03', '10-03', { overwrite: true });
  expect(await sandbox.values("SELECT n, mean FROM gold.g_v1 WHERE id LIKE '%b' ORDER BY id")).toEqual([
    [2, null],
    [2, null],
    [null, 1],
  ]);
});

test("each version runs its own logic into its own table, and the group's view holds all", async () => {
  const versions = {
    v1: { features: { n: { agg: 'count', window: '1h' } } },
    v2: { features: { n: { agg: 'count', window: '1d' }, half: { expr: 'n / 2' } } },
  };
  const sandbox = new Sandbox(definitions({ versions }), { 'a.jsonl': THREE_DAYS });
  await Promise.all(['v1', 'v2'].map((featureVersion) => sandbox.backfill('10-01', '10-03', { featureVersion })));
  expect(await sandbox.values("SELECT feature_version, n, half FROM gold.g WHERE id = '10-02a' ORDER BY 1")).toEqual([
    ['v1', 1, null],
    ['v2', 2, 1],
  ]);
});

test('a table of many chunks reads whole, with replaced days once', async () => {
  const days = Array.from({ length: 80 }, (_, index) => new Date(Date.UTC(2025, 0, index + 1)).toISOString());
  const sandbox = new Sandbox(definitions(), { 'a.jsonl': days.map((time) => event(time, time)) });
  await sandbox.backfill('01-01', '03-21', { chunkSizeDays: 2, concurrency: 2 });
  await sandbox.backfill('01-02', '01-03', { overwrite: true });
  expect((await sandbox.values('SELECT id FROM gold.g_v1 ORDER BY id')).flat()).toEqual(days);
});

test('a failed chunk does not stop the rest, and resuming computes only that chunk', async () => {
  const columns = { id: 'string', card: 'string', ts: 'timestamp', amount: 'int' };
  const config = definitions({ features: { big: { expr: 'amount * 9223372036854775807' } }, source: { columns } });
  const sandbox = new Sandbox(config, { 'a.jsonl': THREE_DAYS, 'b.jsonl': [event('x', '10-02T05:00', { amount: 2 })] });
  await expect(sandbox.backfill('10-01', '10-03', { chunkMode: 'daily', overwrite: true })).rejects.toThrow(
    /1 chunk failed.*\n {2}2025-10-02: A number outgrew its type/,
  );
  expect(await sandbox.states()).toEqual(['done 10-01..10-01', 'failed 10-02..10-02', 'done 10-03..10-03']);
  const [run] = (await status(sandbox.options)).runs;
  expect(run.state).toBe('failed');

  sandbox.put('b.jsonl', [event('x', '10-02T05:00')]);
  expect(await backfill({ ...sandbox.options, resume: run.id })).toMatchObject({
    runId: run.id,
    daysComputed: 1,
    daysSkipped: 2,
  });
  expect(await sandbox.states()).toEqual(['done 10-01..10-03']);
});

describe('skipping steps', () => {
  test.each(['skipBronze', 'skipSilver'])('%s leaves a new file unread', async (flag) => {
    const sandbox = await filled();
    sandbox.put('b.jsonl', [event('x', '10-04T05:00')]);
    expect(await sandbox.backfill('10-01', '10-04', { [flag]: true })).toMatchObject({
      filesLoaded: 0,
      daysComputed: 1,
      rowsOut: 0,
    });
    expect(await sandbox.backfill('10-01', '10-04')).toMatchObject({ filesLoaded: 1, daysComputed: 1, rowsOut: 1 });
  });

  test('neither lets an empty lake pass for quiet days', async () => {
    const sandbox = new Sandbox(definitions(), { 'a.jsonl': THREE_DAYS });
    await expect(sandbox.backfill('10-01', '10-03', { skipSilver: true })).rejects.toThrow(
      'silver.tx has never been loaded.',
    );
    expect(await sandbox.backfill('10-01', '10-03', { skipBronze: true })).toMatchObject({ rowsOut: 6 });
  });

  test('skipGold stops after silver', async () => {
    const sandbox = new Sandbox(definitions(), { 'a.jsonl': THREE_DAYS });
    await sandbox.backfill('10-01', '10-03', { skipGold: true });
    expect(await sandbox.values('SELECT (SELECT count(*) FROM silver.tx), (SELECT count(*) FROM gold.g_v1)')).toEqual([
      [6, 0],
    ]);
  });
});

test('a dry run gives the chunks, the look-back and the bytes, and writes nothing', async () => {
  const text = 'id,card,ts,amount\na,c1,2025-10-01,1\n';
  const sandbox = new Sandbox(counting('7d'), { 'a.csv': text });
  const plan = await sandbox.backfill('10-01', '10-03', { dryRun: true, chunkSizeDays: 2 });
  expect(plan).toMatchObject({
    lookbackDays: 7,
    filesToLoad: 1,
    bronzeBytes: text.length,
    daysToCompute: 3,
    estimated: true,
  });
  expect(plan.chunks).toMatchObject([
    { start: '2025-10-01', end: '2025-10-02' },
    { start: '2025-10-03', end: '2025-10-03' },
  ]);
  expect(existsSync(sandbox.lake)).toBe(false);

  await sandbox.backfill('10-01');
  const before = sandbox.tableFiles();
  expect(await sandbox.backfill('10-01', '10-03', { dryRun: true })).toMatchObject({
    chunks: [{ start: '2025-10-02', end: '2025-10-03', inputRows: 1 }],
    bytesToRead: text.length,
    estimated: false,
  });
  expect(sandbox.tableFiles()).toEqual(before);
});

test('a bad file in the second source leaves the first one uncommitted too', async () => {
  const config = definitions({
    features: { n: { agg: 'count', window: '1h', source: 'other' } },
    source: { path: 'bronze/a.jsonl' },
  });
  config.sources.other = { ...config.sources.tx, path: 'bronze/b.jsonl' };
  const sandbox = new Sandbox(config, { 'a.jsonl': THREE_DAYS, 'b.jsonl': 'not json\n' });
  await expect(sandbox.backfill('10-01')).rejects.toThrow('bronze/b.jsonl: 1 of 1 rows cannot be read');
  expect(sandbox.tableFiles()).toEqual({});
});
