import { randomUUID } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { CLI, dateFlags, definitions, event, jsonLines, runProcess, Sandbox } from '../support/sandbox';

const GOOD = dateFlags('10-01', '10-02');

async function filled() {
  const sandbox = new Sandbox(definitions(), { 'a.jsonl': [event('a', '10-01T10:00')] });
  await sandbox.backfill('10-01');
  return sandbox;
}

async function expectRefusal(sandbox, run, code, message) {
  const before = sandbox.tableFiles();
  const result = await run();
  expect(result).toMatchObject({ code, stdout: '', stderr: expect.stringContaining(message) });
  expect(result.stderr).not.toMatch(/^\s+at /m);
  expect(result.stderr.length).toBeLessThan(700);
  expect(sandbox.tableFiles()).toEqual(before);
}

describe('bad usage exits 2', () => {
  let sandbox: Sandbox;
  beforeAll(async () => {
    sandbox = await filled();
  });

  test.each([
    [
      ['backfill', ...dateFlags('10-02', '10-01')],
      '--start-date 2025-10-02 is after --end-date 2025-10-01. Swap them.',
    ],
    [['backfill', ...dateFlags('10-01', '2099-01-01')], '--end-date 2099-01-01 is in the future. Use '],
    [['backfill', ...dateFlags('02-30', '10-01')], '--start-date: "2025-02-30" is not a date. Write a day that exists'],
    [['backfill', ...dateFlags('0025-10-01', '10-01')], 'over the limit of 36600. Check the years.'],
    [['backfill'], '--start-date is required.'],
    [['backfill', ...GOOD, '--chunk-size-days', '0'], '--chunk-size-days: must be at least 1, received 0.'],
    [['backfill', ...GOOD, '--chunk-size-days', '1.5'], 'Give a whole number.'],
    [['backfill', ...GOOD, '--chunk-mode', 'montly'], 'Did you mean "monthly"?'],
    [['backfill', ...GOOD, '--feature-group', 'nope'], '"nope" is not a feature group. Choose from: g, g_v1.'],
    [['backfill', ...GOOD, '--feature-version', 'v9'], '"v9" is not a version of g. Choose from: v1.'],
    [['backfill', '--resume', 'nope'], 'There is no run nope.'],
    [['backfill', '--resume', '../lake'], 'is not a run id.'],
    [['backfill', ...GOOD, '--overwrit'], 'Did you mean --overwrite?'],
    [['status', '--config', 'nope.ts'], 'nope.ts does not exist.'],
    [['export', 'gold.g_v2', '--output', 'a.csv'], '"gold.g_v2" is not a table. Did you mean "gold.g_v1"?'],
    [['export', 'gold.g_v1', '--output', 'a.xls'], 'must end in .csv, .jsonl or .parquet.'],
    [['export', 'gold.g_v1', '--output', 'a.csv', '--as-of', '9'], 'gold.g_v1 has no commit 9. Its latest is 1.'],
    [['query', 'FROM gold.nope'], 'The tables are: silver.tx, rejects.tx, gold.g_v1, gold.g.'],
    [['query', 'SELEC 1'], 'syntax error'],
    [['query', 'DROP VIEW gold.g_v1'], 'query is read-only'],
    [['query', "SELECT 1; COPY gold.g_v1 TO '.hindcast/gold/x.csv'"], 'query is read-only'],
    [['query', "FROM read_text('hindcast.config.json')"], 'Permission Error'],
  ])('%j', (args, message) => expectRefusal(sandbox, () => sandbox.cli(args), 2, message));

  test('with --json the error is the one value on stdout', async () => {
    const { stdout } = await sandbox.cli(['backfill', '--json']);
    expect(JSON.parse(stdout)).toEqual({ error: { kind: 'usage', message: expect.stringContaining('--start-date') } });
  });
});

describe('bad data exits 1', () => {
  const many = () => Array.from({ length: 20_000 }, () => event(randomUUID(), '10-02T10:00'));

  test.each([
    [
      'a glob that matches nothing',
      (s) => s.define(definitions({ source: { path: 'bronz/*.csv' } })),
      'bronz/*.csv, so silver.tx would lose 1 row of bronze/a.jsonl. Nothing was changed. Correct sources.tx.path.',
    ],
    [
      'a missing column',
      (s) => s.put('b.csv', 'id,card,ts,amout\nb,c,2025-10-02,1\n'),
      'bronze/b.csv has no column "amount". Did you mean "amout"? Set "from"',
    ],
    [
      'a cut-off gzip',
      (s) => s.put('b.json.gz', gzipSync(jsonLines(many())).subarray(0, 50_000)),
      'bronze/b.json.gz is a cut-off or damaged gzip file',
    ],
    [
      'a terminal escape in a bad value',
      (s) => s.put('b.csv', 'id,card,ts,amount\nb,c,2025-10-02,\x1b[2J\n'),
      'amount: "\\x1b[2J" is not a number',
    ],
  ])('%s', async (_, spoil, message) => {
    const sandbox = await filled();
    spoil(sandbox);
    await expectRefusal(sandbox, () => sandbox.cli(['backfill', ...GOOD]), 1, message);
  });

  // A cap on file size makes writes fail part-way as a full disk does, and needs no privileges.
  test.each(['silver', 'gold'])('a disk that fills while %s is written', async (layer) => {
    const sandbox = await filled();
    sandbox.put('b.jsonl', many());
    if (layer === 'gold') await sandbox.backfill('10-02', '10-02', { skipGold: true });
    const capped = () =>
      runProcess('sh', ['-c', 'ulimit -f 100; exec "$@"', 'sh', process.execPath, CLI, 'backfill', ...GOOD], {
        cwd: sandbox.folder,
      });
    await expectRefusal(sandbox, capped, 1, 'The disk is full. Free some space');
    expect(await sandbox.backfill('10-01', '10-02')).toMatchObject({ rowsOut: 20_000 });
  });
});
