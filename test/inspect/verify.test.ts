import { readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { verify } from '../../lib';
import { filesOf, oracleCase, TICKS } from '../oracle/cases';
import { runsOf } from '../support/runs';
import { definitions, event, plainDuckDb, Sandbox } from '../support/sandbox';

const features = { total: { agg: 'sum', column: 'amount', window: '2d' }, half: { expr: 'total / 2' } };
const ROWS = ['10-01', '10-02', '10-03'].flatMap((day) => [
  event(`${day}a`, `${day}T10:00`),
  event(`${day}b`, `${day}T11:00`),
]);

async function filled(config = definitions({ features })) {
  const sandbox = new Sandbox(config, { 'a.jsonl': ROWS });
  await sandbox.backfill('10-01', '10-03');
  return sandbox;
}

const fileOf = ({ lake }, table) => join(lake, table, 'data', readdirSync(join(lake, table, 'data'))[0]);

/** Rewrites a table's one data file behind the ledger's back. `t` is its rows. */
async function tamper(sandbox, sql, table = 'gold/g_v1') {
  const file = fileOf(sandbox, table);
  await plainDuckDb(`COPY (WITH t AS (FROM '${file}') ${sql}) TO '${file}.new' (FORMAT parquet)`);
  renameSync(`${file}.new`, file);
}

async function failures(sandbox) {
  const { checks } = await verify(sandbox.options);
  return Object.fromEntries(checks.filter(({ failed }) => failed > 0).map(({ check, examples }) => [check, examples]));
}

test('finds missing days', async () => {
  const sandbox = await filled();
  await sandbox.backfill('10-06');
  expect(await failures(sandbox)).toEqual({ 'missing days': [{ days: '2025-10-04 to 2025-10-05', state: 'missing' }] });
});

test('finds a duplicate key that leaves the count right', async () => {
  const sandbox = await filled();
  await tamper(sandbox, "SELECT * REPLACE (replace(id, '10-02b', '10-02a') AS id) FROM t");
  expect(await failures(sandbox)).toEqual({ 'duplicate keys': [{ id: '10-02a', copies: 2 }] });
});

test('finds a row that gold has lost', async () => {
  const sandbox = await filled();
  await tamper(sandbox, "FROM t WHERE id != '10-03a'");
  expect(await failures(sandbox)).toEqual({ 'row counts': [{ day: '2025-10-03', gold: 1, silver: 2, ledger: 2 }] });
});

test('finds a row that silver has lost, and a lost tick', async () => {
  const sandbox = await filled();
  await tamper(sandbox, "FROM t WHERE id != '10-03b'", 'silver/tx');
  expect((await failures(sandbox))['row counts']).toEqual([{ day: '2025-10-03', gold: 2, silver: 1, ledger: 2 }]);
  const ticks = await filled(definitions({ group: { emit: { every: '1h' } } }));
  await tamper(ticks, "FROM t WHERE n > 0 OR dt != '2025-10-01'");
  expect(await failures(ticks)).toEqual({ 'row counts': [{ day: '2025-10-01', gold: 2, silver: 3, ledger: 3 }] });
});

test('finds mixed fingerprints, and stale days', async () => {
  const sandbox = await filled();
  sandbox.define(definitions());
  await sandbox.backfill('10-02', '10-03', { overwrite: true });
  sandbox.put('late.jsonl', [event('late', '10-03T01:00')]);
  await sandbox.backfill('10-03', '10-03', { skipGold: true });
  expect(await failures(sandbox)).toMatchObject({
    fingerprints: [{ days: '2025-10-01' }],
    'stale days': [{ days: '2025-10-03' }],
  });
});

test.each([
  ['total', 4.000001, 4],
  ['half', null, 2],
])('finds a wrong %s, and exits 1 with its row', async (feature, gold, recomputed) => {
  const sandbox = await filled();
  await tamper(
    sandbox,
    `SELECT * REPLACE (CASE WHEN id = '10-02b' THEN ${gold} ELSE ${feature} END AS ${feature}) FROM t`,
  );
  expect(await failures(sandbox)).toMatchObject({ 'recomputed rows': [{ id: '10-02b', feature, gold, recomputed }] });
  expect(await sandbox.cli(['verify'])).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/FAILED +recomputed rows: 1 found, 6 checked\n.*\n +10-02b/),
  });
});

test('finds a lost data file', async () => {
  const sandbox = await filled();
  rmSync(fileOf(sandbox, 'gold/g_v1'));
  expect(Object.keys(await failures(sandbox))).toEqual(['data files']);
});

test.each([[undefined], [TICKS]])('raises no false alarm on any aggregation, bound or default (%#)', async (every) => {
  const property = fc.asyncProperty(oracleCase('g', every), async (drawn) => {
    const sandbox = new Sandbox(drawn.config, filesOf(drawn));
    await sandbox.backfill(drawn.startDate, drawn.endDate, { skipOnline: true });
    expect(await failures(sandbox)).toEqual({});
  });
  await fc.assert(property, { seed: 5, numRuns: runsOf(4), endOnFailure: true });
});
