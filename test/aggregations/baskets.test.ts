import { readFileSync } from 'node:fs';
import { exportTable, getRecord, verify } from '../../lib';
import { resolveProject } from '../../lib/project/resolve';
import { BASKET_FILES, BASKETS, expectBasketReports, LAST_BASKET } from '../support/baskets';
import { definitions, event, Sandbox } from '../support/sandbox';
import { TestStream } from '../support/stream';

describe('percentiles, lists and maps', () => {
  let sandbox: Sandbox;
  beforeAll(async () => {
    sandbox = new Sandbox(BASKETS, BASKET_FILES);
    for (const featureVersion of ['v1', 'v2']) await sandbox.backfill('10-01', '10-01', { featureVersion });
  });

  test('have the values worked out by hand, in gold, in the stream and online', async () => {
    const gold = await sandbox.query('FROM gold.g_v1 ORDER BY id');
    expect([gold[0].counts, gold[4]]).toMatchObject([{}, LAST_BASKET]);
    expect(Object.keys(gold[4].counts).sort()).toEqual(['10', '9', '__proto__']);
    const stream = new TestStream(BASKETS);
    for (const row of BASKET_FILES['a.jsonl']) stream.add(row);
    stream.restart();
    expect(stream.finish()).toEqual(gold);
    const chosen = { ...sandbox.options, featureVersion: 'v1' };
    expect(await getRecord({ ...chosen, entity: { card: 'c1' } })).toMatchObject(LAST_BASKET);
    expect(await verify({ ...chosen, online: true })).toMatchObject({ ok: true });
  });

  test('are described, compared and verified', () => expectBasketReports(sandbox));

  test('are JSON in a CSV file', async () => {
    await exportTable({ ...sandbox.options, table: 'gold.g_v1', output: sandbox.path('out.csv') });
    expect(readFileSync(sandbox.path('out.csv'), 'utf8')).toContain('"{""10"":1,""9"":2,""__proto__"":1}"');
  });
});

test('a histogram of over 1,000 values fails its chunk and its row of the stream, and names the feature', async () => {
  const config = definitions({ features: { amounts: { agg: 'histogram', column: 'amount', window: '1d' } } });
  const events = Array.from({ length: 1001 }, (_, amount) =>
    event(`e${amount}`, amount < 1000 ? '10-01T10:00' : '10-02T09:00', { amount }),
  );
  const message = 'featureGroups.g.versions.v1.features.amounts: a window has over 1000 different values';
  const sandbox = new Sandbox(config, { 'a.jsonl': events });
  await sandbox.backfill('10-01');
  await expect(sandbox.backfill('10-02')).rejects.toThrow(message);
  const stream = new TestStream(config);
  for (const row of events) stream.add(row);
  expect([stream.finish().length, stream.failures]).toEqual([1000, [expect.stringContaining(message)]]);
});

describe('windows and of', () => {
  const versionOf = (versions) => resolveProject(definitions({ versions }), '/').versions.at(-1);
  const sum = { agg: 'sum', column: 'amount' };

  test('have the fingerprint of the same features written out', () => {
    const short = versionOf({ v1: { features: { s: { agg: 'sum', of: 'amount', windows: ['1h', 'all'] } } } });
    const long = versionOf({ v1: { features: { s_1h: { ...sum, window: '1h' }, s_all: { ...sum, window: 'all' } } } });
    expect([short.fingerprint, short.columns]).toEqual([long.fingerprint, long.columns]);
  });

  test.each([
    [{ s: null }, ['n']],
    [{ s_1h: null }, ['s_7d', 'n']],
    [{ s: { ...sum, windows: ['7d', '30d'] } }, ['s_7d', 'n', 's_30d']],
  ])('are changed by a version that extends them with %j', (features, names) => {
    const v1 = { features: { s: { ...sum, windows: ['1h', '7d'] }, n: { agg: 'count', window: '1h' } } };
    expect(versionOf({ v1, v2: { extends: 'v1', features } }).features.map(({ name }) => name)).toEqual(names);
  });
});
