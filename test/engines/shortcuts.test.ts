// The quick ways give what the usual ones give.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { rollback, vacuum } from '../../lib';
import { DuckDbEngine } from '../../lib/engines/duckdb/duckdb-engine';
import { FileParser } from '../../lib/engines/duckdb/parse-files';
import { dates, definitions, event, Sandbox } from '../support/sandbox';
import { tune } from '../support/tuning';

afterEach(() => jest.restoreAllMocks());

test('a new version copies the features that it shares, but never from stale days', async () => {
  const features = {
    n: { agg: 'count', window: '1h' },
    spent: { agg: 'sum', column: 'amount', window: '1h' },
    each: { expr: 'spent / n' },
  };
  const versions = { v1: { features }, v2: { extends: 'v1', features: { n: { agg: 'count', window: '2h' } } } };
  const events = ['10:00', '11:30', '11:45'].map((time, index) => event(`e${index}`, `10-01T${time}`, { amount: 6 }));
  const sandbox = new Sandbox(definitions({ versions }), { 'a.jsonl': events });
  await sandbox.backfill('10-01', '10-01', { featureVersion: 'v1' });
  const compute = jest.spyOn(DuckDbEngine.prototype, 'compute');
  const said = [];
  const second = async () => {
    await sandbox.backfill('10-01', '10-01', { featureVersion: 'v2', onProgress: ({ text }) => said.push(text) });
    return [
      compute.mock.lastCall[0].reuse?.features,
      await sandbox.values('SELECT n, spent, "each" FROM gold.g_v2 ORDER BY event_time'),
    ];
  };
  expect(await second()).toEqual([
    ['spent'],
    [
      [1, 6, 6],
      [2, 6, 3],
      [3, 12, 4],
    ],
  ]);
  sandbox.put('b.jsonl', [event('late', '10-01T11:40', { amount: 12 })]);
  expect(await second()).toEqual([
    undefined,
    [
      [1, 6, 6],
      [2, 6, 3],
      [3, 18, 6],
      [4, 24, 6],
    ],
  ]);
  expect(said.filter((text) => text?.startsWith('Reusing'))).toEqual(["Reusing another version's spent"]);
});

test('a backfill says in how many of its chunks it reuses a feature', async () => {
  const v2 = { extends: 'v1', features: { more: { agg: 'count', window: '2h' } } };
  const versions = { v1: { features: { n: { agg: 'count', window: '1h' } } }, v2 };
  const events = [event('a', '10-01T10:00'), event('b', '10-02T10:00')];
  const sandbox = new Sandbox(definitions({ versions }), { 'a.jsonl': events });
  await sandbox.backfill('10-01', '10-01', { featureVersion: 'v1' });
  const onProgress = jest.fn();
  await sandbox.backfill('10-01', '10-02', { featureVersion: 'v2', chunkSizeDays: 1, onProgress });
  expect(onProgress).toHaveBeenCalledWith({ kind: 'note', text: "Reusing another version's n in 1 of 2 chunks" });
});

test('a chunk that was cut by entity rolls back and is vacuumed as one file is', async () => {
  tune({ rowsPerSlice: 5 });
  const events = Array.from({ length: 20 }, (_, index) =>
    event(`e${index}`, '10-01T10:00', { card: `c${index % 10}` }),
  );
  const sandbox = new Sandbox(definitions(), { 'a.jsonl': events });
  const stored = () => readdirSync(join(sandbox.lake, 'gold/g_v1/data')).map((name) => name.split('.')[1]);
  await sandbox.backfill('10-01');
  sandbox.put('b.jsonl', [event('late', '10-01T09:30')]);
  await sandbox.backfill('10-01');
  expect([stored(), await sandbox.values('SELECT count(*), sum(n) FROM gold.g_v1')]).toEqual([
    ['parts', 'parts'],
    [[21, 43]],
  ]);
  await rollback({ ...sandbox.options, table: 'gold.g_v1', ...dates('10-01') });
  await vacuum({ ...sandbox.options, keepDays: 0 });
  expect([stored(), await sandbox.values('SELECT count(*), sum(n) FROM gold.g_v1')]).toEqual([['parts'], [[20, 40]]]);
});

test.each([
  ['clean rows', [], 0, { rowsIn: 2, duplicates: 0, rejects: 0 }],
  ['a repeated id', [event('a', '10-01T10:00')], 0, { rowsIn: 3, duplicates: 1, rejects: 0 }],
  ['a bad value', [event('c', '10-01T12:00', { amount: 'much' })], 1, { rowsIn: 3, duplicates: 0, rejects: 1 }],
])('a file with %s is parsed record by record only where it must be', async (_, more, parses, totals) => {
  const parse = jest.spyOn(FileParser.prototype, 'parse');
  const sandbox = new Sandbox(definitions({ source: { maxRejected: '50%' } }), {
    'a.jsonl': [event('a', '10-01T10:00'), event('b', '10-01T10:30'), ...more],
  });
  expect(await sandbox.backfill('10-01')).toMatchObject(totals);
  expect(parse).toHaveBeenCalledTimes(parses);
  expect(await sandbox.values('SELECT id, n FROM gold.g_v1 ORDER BY id')).toEqual([
    ['a', 1],
    ['b', 2],
  ]);
});
