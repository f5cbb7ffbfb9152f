import { existsSync, readdirSync } from 'node:fs';
import { exportTable, getRecord, history, query, rollback, status, tag, vacuum } from '../../lib';
import { dateFlags, dates, definitions, event, Sandbox } from '../support/sandbox';

const table = 'gold.g_v1';
const rows = (amount) => ['10-01', '10-02', '10-03'].map((day) => event(day, `${day}T10:00`, { amount }));
const amounts = async ({ options }, asOf) =>
  (await query(`SELECT amount FROM ${table} ORDER BY id`, { ...options, asOf })).map(({ amount }) => amount);
const dataFiles = (sandbox, of = 'gold/g_v1') => readdirSync(sandbox.path(`.hindcast/${of}/data`));

/** Commits 1, 2 and 3 give every day the amount 1, 2 and 3. */
async function thrice() {
  const sandbox = new Sandbox();
  for (const amount of [1, 2, 3]) {
    sandbox.put('a.jsonl', rows(amount));
    await sandbox.backfill('10-01', '10-03');
  }
  return sandbox;
}

describe('rollback', () => {
  test('undoes the last change of its days only, rewrites no file, and republishes', async () => {
    const sandbox = await thrice();
    const files = dataFiles(sandbox);
    const undo = (more) => rollback({ ...sandbox.options, table, ...dates('10-03'), ...more });
    expect([(await undo({ dryRun: true })).restored, await amounts(sandbox)]).toEqual([
      [{ start: '2025-10-03', end: '2025-10-03' }],
      [3, 3, 3],
    ]);
    expect(await undo()).toMatchObject({ commit: 4, online: { ingested: 1 } });
    expect([await amounts(sandbox), dataFiles(sandbox)]).toEqual([[3, 3, 2], files]);
    expect(await getRecord({ ...sandbox.options, entity: { card: 'c1' } })).toMatchObject({ amount: 2 });
    // The ledger is restored too: the day is stale until its old events are back.
    expect(await sandbox.states()).toEqual(['done 10-01..10-02', 'stale 10-03..10-03']);
    await undo();
    expect([await amounts(sandbox), await sandbox.states()]).toEqual([[3, 3, 3], ['done 10-01..10-03']]);
  });

  test('goes to a tag, and removes a day that had not been computed then', async () => {
    const sandbox = await thrice();
    await sandbox.cli(['tag', table, 'first', '--as-of', '1']);
    sandbox.put('b.jsonl', [event('new', '10-04T10:00')]);
    await sandbox.backfill('10-04');
    const { stdout } = await sandbox.cli(['rollback', table, ...dateFlags('10-02', '10-04'), '--to', 'first']);
    expect(stdout).toMatch(/as commit 5\n +restored +2025-10-02 to 2025-10-03\n +removed +2025-10-04/);
    expect([await amounts(sandbox), (await getRecord({ ...sandbox.options, entity: { card: 'c1' } })).id]).toEqual([
      [3, 1, 1],
      '10-03',
    ]);
    expect((await sandbox.cli(['history', table])).stdout).toMatch(
      /\n +5 .* rollback +2025-10-02 to 2025-10-04 +2 [\s\S]*\n +1 .* compute .* first\n\nfirst was made from:/,
    );
  });

  test('of an overwrite brings the old definition back as the accepted one', async () => {
    const sandbox = await thrice();
    sandbox.define(definitions({ features: { n: { agg: 'count', window: '2d' } } }));
    await sandbox.backfill('10-01', '10-03', { overwrite: true });
    await rollback({ ...sandbox.options, table, ...dates('10-01', '10-03') });
    await expect(sandbox.backfill('10-01')).rejects.toThrow('has changed since it was computed');
    sandbox.define(definitions());
    expect(await sandbox.backfill('10-01', '10-03')).toMatchObject({ daysComputed: 0 });
  });
});

describe('vacuum', () => {
  test('keeps recent commits by default, and tags always', async () => {
    const sandbox = await thrice();
    const { options } = sandbox;
    await tag({ ...options, table, name: 'first', asOf: 1 });
    await tag({ ...options, table: 'silver.tx', name: 'first', asOf: 1 });
    sandbox.write('.hindcast/gold/g_v1/data/left-by-a-crash.parquet', 'x');
    const removed = async (more) => (await vacuum({ ...options, ...more })).tables.map(({ files }) => files);
    expect([await removed({}), await amounts(sandbox, 2)]).toEqual([
      [0, 1],
      [2, 2, 2],
    ]);

    const before = sandbox.tableFiles();
    expect([await removed({ keepDays: 0, dryRun: true }), sandbox.tableFiles(), await amounts(sandbox, 2)]).toEqual([
      [1, 1],
      before,
      [2, 2, 2],
    ]);
    expect((await sandbox.cli(['vacuum', '--keep-days', '0'])).stdout).toMatch(/gold.g_v1: removed 1 file /);
    expect([await amounts(sandbox, 'first'), await amounts(sandbox)]).toEqual([
      [1, 1, 1],
      [3, 3, 3],
    ]);
    expect(
      await exportTable({ ...options, table: 'silver.tx', asOf: 'first', output: sandbox.path('a.csv') }),
    ).toMatchObject({ rows: 3 });
    expect((await history({ ...options, table })).commits.map(({ readable }) => readable)).toEqual([true, false, true]);
    await expect(amounts(sandbox, 2)).rejects.toThrow('Commit 2 of gold.g_v1 has been vacuumed.');
    await expect(rollback({ ...options, table, ...dates('10-01') })).rejects.toThrow(
      'has been vacuumed. Name a commit or a tag',
    );

    await tag({ ...options, table, name: 'first', delete: true });
    expect([await removed({ keepDays: 0 }), dataFiles(sandbox).length]).toEqual([[0, 1], 1]);
  });

  test("leaves a running backfill's tables alone", async () => {
    const sandbox = await thrice();
    const vacuums = [];
    const onProgress = ({ kind }) =>
      kind === 'computed' && vacuums.length === 0 && vacuums.push(vacuum({ ...sandbox.options, keepDays: 0 }));
    await sandbox.backfill('09-01', '10-03', { overwrite: true, chunkSizeDays: 1, onProgress });
    expect(await vacuums[0]).toMatchObject({ tables: [], skipped: [{ table: 'silver.tx' }, { table }] });
    expect(await amounts(sandbox)).toEqual([3, 3, 3]);
  });
});

test('bad names are refused', async () => {
  const { options } = await thrice();
  await tag({ ...options, table, name: 'good' });
  await expect(tag({ ...options, table, name: 'good', asOf: 1 })).rejects.toThrow('good already names commit 3');
  await expect(tag({ ...options, table, name: '12' })).rejects.toThrow('cannot be a tag');
  await expect(amounts({ options }, 'godd')).rejects.toThrow('Did you mean "good"?');
  await expect(history({ ...options, table: 'gold.g' })).rejects.toThrow('is a view');
  await expect(rollback({ ...options, table: 'silver.tx', ...dates('10-01') })).rejects.toThrow(
    'follows its bronze files',
  );
});

describe('status', () => {
  const config = definitions({ features: { n: { agg: 'count', window: '2d' } } });
  const files = () => ({
    'a.jsonl': [1, 2, 3, 4, 7, 8].map((day) => event(`a${day}`, `10-0${day}T10:00`)),
    'b.jsonl': [event('b', '10-02T11:00')],
  });

  test.each([
    ['a late', (s) => s.put('c.jsonl', [event('c', '10-02T12:00')]), 'bronze/c.jsonl is new'],
    ['a corrected', (s) => s.put('b.jsonl', [event('b', '10-02T11:00', { amount: 2 })]), 'bronze/b.jsonl is changed'],
    ['a removed', (s) => s.remove('b.jsonl'), 'bronze/b.jsonl is removed'],
  ])('after %s file draws the stale days, says why, names the hole, and prints the mend', async (_, change, cause) => {
    const sandbox = new Sandbox(config, files());
    expect((await sandbox.backfill('10-01', '10-08')).noData).toEqual([{ start: '2025-10-05', end: '2025-10-06' }]);
    change(sandbox);
    const before = sandbox.tableFiles();
    const { stdout } = await sandbox.cli(['status']);
    expect(stdout).toContain('  2025-10  #sssoo##\n');
    expect(stdout).toContain(`2025-10-02 to 2025-10-04  3 days  the events of 2025-10-02 in tx changed (${cause})`);
    expect(stdout).toContain('No bronze data in tx for 2025-10-05 to 2025-10-06.');
    expect(await sandbox.backfill('10-01', '10-08', { dryRun: true })).toMatchObject({
      daysToCompute: 3,
      estimated: false,
    });
    expect(sandbox.tableFiles()).toEqual(before);
    await sandbox.cli(/To mend: hindcast (.*)/.exec(stdout)[1].split(' '));
    expect(await sandbox.states()).toEqual(['done 10-01..10-08']);
  });

  test('warns of a file that will not load, and creates no lake', async () => {
    const sandbox = new Sandbox(config, files());
    await status(sandbox.options);
    expect(existsSync(sandbox.lake)).toBe(false);
    await sandbox.backfill('10-01');
    sandbox.put('c.jsonl', 'broken\n');
    expect((await status(sandbox.options)).versions[0].notes).toEqual([
      expect.stringContaining('The next load will fail: bronze/c.jsonl'),
    ]);
  });
});
