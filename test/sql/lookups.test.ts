import { Readable } from 'node:stream';
import { getRecord, stage, stream } from '../../lib';
import { watchStatements } from '../support/forms';
import { dates, event, jsonLines, Sandbox } from '../support/sandbox';
import { dailyPayments, expectSmallRestatements, KIND, shop, withShops } from '../support/shops';

afterEach(() => jest.restoreAllMocks());

const at = (name, id, time) => event(id, time, { shop: name });

test('a lookup gives the state at the time of the row, and a default only where there is none', async () => {
  const features = {
    kind: { ...KIND, default: 'unknown' },
    fresh: { ...KIND, maxAge: '1h' },
    is_bar: { expr: "kind = 'bar'" },
  };
  const sandbox = new Sandbox(withShops({ features }), {
    'shops/a.jsonl': [shop('a', '10-01T10:00', 'bar'), shop('a', '10-01T12:00', null)],
    'tx/a.jsonl': [
      at('a', 'e1', '10-01T09:59:59.999'),
      at('a', 'e2', '10-01T10:00'),
      at('a', 'e3', '10-01T11:00'),
      at('a', 'e4', '10-01T11:00:00.001'),
      at('a', 'e5', '10-01T12:00'),
      at('b', 'e6', '10-01T13:00'),
      at(null, 'e7', '10-01T14:00'),
    ],
  });
  await sandbox.backfill('10-01');
  expect(await sandbox.values('SELECT kind, fresh, is_bar FROM gold.g_v1 ORDER BY id')).toEqual([
    ['unknown', null, false],
    ['bar', 'bar', true],
    ['bar', 'bar', true],
    ['bar', null, true],
    [null, null, null],
    ['unknown', null, false],
    ['unknown', null, false],
  ]);
});

test('a changed row of a dimension restates the days from its time to its successor', () =>
  expectSmallRestatements(new Sandbox(withShops())));

test('a dry run knows which days a changed dimension restates', async () => {
  const rows = (kind) => [shop('a', '10-02T01:00', kind), shop('a', '10-04T01:00', 'inn')];
  const sandbox = new Sandbox(withShops(), { 'tx/0.jsonl': dailyPayments(6), 'shops/a.jsonl': rows('bar') });
  await sandbox.backfill('10-01', '10-06');
  sandbox.put('shops/a.jsonl', rows('diner'));
  const { chunks } = await sandbox.backfill('10-01', '10-06', { dryRun: true });
  expect(chunks).toMatchObject([{ start: '2025-10-02', end: '2025-10-04' }]);
});

test('of snapshots, a key that the newest copy lacks has no state, and a day reads one earlier copy', async () => {
  const sandbox = new Sandbox(withShops({ shops: { snapshots: true } }), { 'tx/0.jsonl': dailyPayments(8) });
  const copies = { '01': ['a', 'b'], '03': ['b'], '05': ['a'], '07': ['a'] };
  for (const [day, names] of Object.entries(copies)) {
    sandbox.put(
      `shops/${day}.jsonl`,
      names.map((name) => shop(name, `10-${day}T18:00`, `k${day}`)),
    );
  }
  await sandbox.backfill('10-01', '10-07');
  const kinds = async () => (await sandbox.values('SELECT kind FROM gold.g_v1 ORDER BY id')).flat();
  expect(await kinds()).toEqual([null, 'k01', 'k01', null, null, 'k05', 'k05']);

  const statements = watchStatements();
  await sandbox.backfill('10-08', '10-08', { skipOnline: true });
  const query = statements().find((sql) => sql.includes('_looked_up_'));
  expect(query).toMatch(/shops.data.*DATE '2025-10-07' AND DATE '2025-10-07'/);
  expect(query).not.toMatch(/DATE '2025-10-0[135]'/);

  sandbox.put('shops/03.jsonl', [shop('a', '10-03T18:00', 'mended')]);
  await sandbox.backfill('10-01', '10-08', { skipGold: true });
  expect(await sandbox.states()).toEqual(['done 10-01..10-02', 'stale 10-03..10-05', 'done 10-06..10-08']);
});

test("a label without the key's column takes it from its entity's newest event", async () => {
  const config = withShops({ features: { kind: KIND, n: { agg: 'count', window: 'all' } } });
  config.sources.labels = {
    path: 'bronze/labels',
    columns: { id: 'string', card: 'string', ts: 'timestamp' },
    time: 'ts',
    id: 'id',
  };
  config.trainingSets = { t: { source: 'labels' } };
  const sandbox = new Sandbox(config, {
    'shops/a.jsonl': [
      shop('a', '01-01T00:00', 'bar'),
      shop('b', '01-01T00:00', 'inn'),
      shop('b', '10-05T00:00', 'spa'),
    ],
    'tx/a.jsonl': [at('a', 'e1', '03-01T10:00'), at('b', 'e2', '04-01T10:00'), at('a', 'e3', '10-07T10:00')],
    'labels/a.jsonl': [event('l1', '10-04T10:00'), event('l2', '10-06T10:00'), event('l3', '10-08T10:00')],
  });
  await stage({ ...sandbox.options, ...dates('10-04', '10-08') });
  expect(await sandbox.values('SELECT kind, n FROM staging.t__g_v1 ORDER BY id')).toEqual([
    ['inn', 2],
    ['spa', 2],
    ['bar', 3],
  ]);
});

test('a local stream looks up what silver holds and what it is sent, and goes on from its state', async () => {
  const features = { kind: KIND, spent: { agg: 'sum', column: 'amount', window: 'all' } };
  const sandbox = new Sandbox(withShops({ features }), {
    'shops/a.jsonl': [shop('a', '2019-05-01', 'bar'), shop('a', '10-02T00:00', 'inn')],
    'tx/a.jsonl': [at('a', 'old', '2020-01-01')],
  });
  await sandbox.backfill('10-01');
  const rows = [];
  const run = (inputs, options) => {
    const input = Object.entries(inputs).map(([source, some]) => ({
      source,
      stream: Readable.from([jsonLines(some)]),
    }));
    return stream({
      ...sandbox.options,
      input,
      onRows: (some) => rows.push(...some),
      state: sandbox.path('state.json'),
      ...options,
    });
  };
  await run({
    tx: [at('a', 'e1', '10-01T10:00'), at('a', 'e2', '10-02T10:00'), at('b', 'e3', '10-02T12:00')],
    shops: [shop('b', '10-02T11:00', 'spa')],
  });
  await run({ tx: [at('b', 'e4', '10-03T10:00'), at('b', 'e5', '10-03T10:05')] });
  expect(rows.map(({ id, kind, spent }) => `${id} ${kind} ${spent}`)).toEqual([
    'e1 bar 2',
    'e2 inn 3',
    'e3 spa 4',
    'e4 spa 5',
  ]);
  expect(await getRecord({ ...sandbox.options, entity: { card: 'c1' } })).toMatchObject({ kind: 'spa', spent: 5 });
});
