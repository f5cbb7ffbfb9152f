import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { watchStatements } from '../support/forms';
import { definitions, event, Sandbox } from '../support/sandbox';
import { dailyPayments } from '../support/shops';

const features = { spent: { agg: 'sum', column: 'amount', window: 'all' }, n: { agg: 'count', window: '1h' } };
const spentOn = async (sandbox, id) => (await sandbox.values(`SELECT spent FROM gold.g_v1 WHERE id = '${id}'`)).flat();

async function backfilled() {
  const sandbox = new Sandbox(definitions({ features }), {
    'old.jsonl': [event('old', '1999-01-01', { amount: 1000 })],
    'a.jsonl': dailyPayments(30),
  });
  await sandbox.backfill('10-01', '10-20', { skipOnline: true });
  return sandbox;
}

const carriedFiles = ({ lake }) =>
  readdirSync(join(lake, 'carried'), { recursive: true })
    .filter((name) => name.endsWith('.parquet'))
    .map((name) => join(lake, 'carried', name));

afterEach(() => jest.restoreAllMocks());

test('each new day reads a few days of events, however long the history', async () => {
  const sandbox = await backfilled();
  const statements = watchStatements();
  for (let day = 21; day <= 30; day++) {
    statements();
    await sandbox.backfill(`10-${day}`, `10-${day}`, { skipOnline: true });
    const named = [
      ...statements()
        .join()
        .matchAll(/DATE '(\d{4}-\d\d-\d\d)'/g),
    ].map(([, each]) => each);
    const [earliest] = named.filter((each) => each !== '1970-01-01').sort();
    expect([1, 2, 3, 4].map((back) => `2025-10-${day - back}`)).toContain(earliest);
    expect(await spentOn(sandbox, `e${day}`)).toEqual([1000 + day]);
  }
});

test('a late event restates the days after it, and no earlier one', async () => {
  const sandbox = await backfilled();
  sandbox.put('late.jsonl', [event('late', '10-07T13:00', { amount: 0.5 })]);
  await sandbox.backfill('10-01', '10-20', { skipGold: true });
  expect((await sandbox.states()).slice(1)).toEqual([
    'done 10-01..10-06',
    'stale 10-07..10-20',
    'missing 10-21..10-30',
  ]);
  await sandbox.backfill('10-20', '10-20', { skipOnline: true });
  expect(await spentOn(sandbox, 'e20')).toEqual([1020.5]);
});

test.each([
  ['removed', (path) => rmSync(path)],
  ['cut off', (path) => writeFileSync(path, 'PAR1')],
])('totals that are %s are made again', async (_, damage) => {
  const sandbox = await backfilled();
  expect(carriedFiles(sandbox).length).toBeGreaterThan(0);
  carriedFiles(sandbox).forEach(damage);
  await sandbox.backfill('10-21', '10-21', { skipOnline: true });
  expect(await spentOn(sandbox, 'e21')).toEqual([1021]);
});

test('totals are removed six weeks after they were written', async () => {
  const sandbox = await backfilled();
  const old = carriedFiles(sandbox);
  const now = Date.now.bind(Date);
  jest.spyOn(Date, 'now').mockImplementation(() => now() + 43 * 86_400_000);
  await sandbox.backfill('10-21', '10-21', { skipOnline: true });
  expect(carriedFiles(sandbox).filter((path) => old.includes(path))).toEqual([]);
  expect(await spentOn(sandbox, 'e21')).toEqual([1021]);
});
