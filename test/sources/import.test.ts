import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { exportTable, importFiles } from '../../lib';
import { describeWithStatements, STATEMENTS } from '../support/needs';
import { CLI, dates, definitions, event, jsonLines, runProcess, Sandbox, tempFolder } from '../support/sandbox';

const UNTIDY = 'Report\nid;card;ts;amount;note\na;c1;13.10.2025;1.234,5;kept\nb;c1;14.10.2025;2;\n';

test('import lands a file once, whatever it is called, after a dry run that writes nothing', async () => {
  const sandbox = new Sandbox(definitions({ source: { id: undefined } }));
  for (const name of ['a.csv', 'copy.csv']) sandbox.write(name, UNTIDY);
  const run = (...args) => sandbox.cli(['import', '--source', 'tx', ...args]);
  expect([(await run('a.csv', '--dry-run')).stdout, existsSync(sandbox.path('bronze'))]).toEqual([
    expect.stringMatching(/Nothing was written.*a\.csv +2 rows/s),
    false,
  ]);
  expect(await run('a.csv')).toMatchObject({ code: 0, stderr: 'Reading a.csv\n' });
  expect(await sandbox.backfill('10-13', '10-14')).toMatchObject({ rowsOut: 2 });
  expect((await run('a.csv', 'copy.csv')).stdout.match(/imported before/g)).toHaveLength(2);
  expect(await sandbox.backfill('10-13', '10-14')).toMatchObject({ filesLoaded: 0, daysComputed: 0 });

  // Fields that no column took are in bronze too.
  const columns = { id: 'string', card: 'string', ts: 'timestamp', amount: 'double', note: 'string' };
  sandbox.define(definitions({ source: { id: undefined, columns } }));
  sandbox.write('a.csv', UNTIDY.replace('1.234,5', '9,5'));
  const again = (replace) => importFiles({ ...sandbox.options, files: [sandbox.path('a.csv')], replace });
  expect((await again(false)).warnings).toEqual([expect.stringContaining('run again with --replace')]);
  await again(true);
  await sandbox.backfill('10-13', '10-14', { overwrite: true });
  expect(await sandbox.values('SELECT amount, note FROM silver.tx ORDER BY id')).toEqual([
    [9.5, 'kept'],
    [2, null],
  ]);
});

test('one bad file lands none, and a file that the source already reads is not added again', async () => {
  const sandbox = new Sandbox(definitions(), { 'own.csv': UNTIDY });
  const run = (...names) => importFiles({ ...sandbox.options, files: names.map((name) => sandbox.path(name)) });
  sandbox.write('good.jsonl', jsonLines([event('a', '10-01T00:00')]));
  sandbox.write('bad.csv', UNTIDY.replace('amount', 'amout'));
  await expect(run('good.jsonl', 'bad.csv')).rejects.toThrow('bad.csv has no column "amount". Did you mean "amout"?');
  expect([(await run('bronze/own.csv')).files[0].state, readdirSync(sandbox.path('bronze'))]).toEqual([
    'in place',
    ['own.csv'],
  ]);
});

test.each([[['id']], [undefined]])(
  'with the id %j, an event that comes both ways counts once, and its origin makes no day stale',
  async (id) => {
    const sandbox = new Sandbox(definitions({ source: { id } }));
    const a = event('a', '10-01T01:00');
    const b = event('b', '10-01T02:00');
    const origins = () => sandbox.values('SELECT id, _origin, _file, _loaded_at FROM silver.tx ORDER BY id');
    const startedAt = new Date().toISOString();
    sandbox.put('_landed/tx/stream/1.jsonl', [a, b]);
    await sandbox.backfill('10-01');
    const [first, second] = await origins();
    expect([first.slice(0, 3), first[3] >= startedAt && first[3] <= new Date().toISOString()]).toEqual([
      ['a', 'stream', 'bronze/_landed/tx/stream/1.jsonl'],
      true,
    ]);
    sandbox.put('A.jsonl', [a]);
    expect(await sandbox.backfill('10-01')).toMatchObject({ duplicates: 1, daysComputed: 0 });
    expect(await origins()).toEqual([['a', 'backfill', 'bronze/A.jsonl', expect.not.stringMatching(first[3])], second]);
    sandbox.remove('A.jsonl');
    const { daysComputed } = await sandbox.backfill('10-01', '10-01', { acceptLoss: true });
    expect([daysComputed, await origins()]).toEqual([0, [first, second]]);
  },
);

test('text that starts like a formula stays text in a CSV export', async () => {
  const texts = ['=1+1', '+1', '-1', '@SUM(A1)', '＝1', '\u2003=1', 'a=1'];
  const sandbox = new Sandbox(definitions(), {
    'a.jsonl': texts.map((card, i) => event(`e${i}`, `10-01T0${i}:00`, { card, amount: -1 })),
  });
  await sandbox.backfill('10-01');
  const { output } = await exportTable({
    ...sandbox.options,
    table: 'gold.g_v1',
    output: sandbox.path('a.csv'),
    ...dates('10-01'),
  });
  const rows = readFileSync(output, 'utf8')
    .trimEnd()
    .split('\n')
    .slice(1)
    .map((line) => line.replaceAll('"', '').split(','));
  expect(rows.map(([, card, , amount]) => [card, amount])).toEqual(
    texts.map((text, i) => [i < 6 ? `'${text}` : text, '-1.0']),
  );
});

async function initAndBackfill(cwd, ...args) {
  const init = await runProcess(process.execPath, [CLI, 'init', ...args], { cwd });
  expect(init).toMatchObject({ code: 0 });
  const { stdout, stderr } = await runProcess(
    process.execPath,
    [CLI, ...init.stdout.match(/hindcast (backfill .*)/)[1].split(' '), '--json'],
    { cwd },
  );
  expect(stderr).not.toContain('error');
  return { said: init.stdout, summary: JSON.parse(stdout) };
}

describe('init', () => {
  test('without files writes a project that backfills, and never overwrites one', async () => {
    const cwd = tempFolder();
    expect((await initAndBackfill(cwd)).summary).toMatchObject({
      rowsOut: 4,
      startDate: '2025-10-01',
      endDate: '2025-10-03',
    });
    expect(readdirSync(cwd)).toEqual(
      expect.arrayContaining(['hindcast.config.ts', 'app.ts', 'cdk.json', 'package.json']),
    );
    expect(await runProcess(process.execPath, [CLI, 'init'], { cwd })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('hindcast.config.ts exists'),
    });
  });

  test('asks what a sample cannot say, and keeps odd names as text', async () => {
    const cwd = tempFolder();
    writeFileSync(
      join(cwd, "it's.csv"),
      `Orders\nOrder ID;Customer No;Date;It's \\ "x";dt;Total\n1;007;03/04/2025;a;b;1,5\n2;007;04/04/2025;a;b;2\n`,
    );
    expect((await runProcess(process.execPath, [CLI, 'init', "it's.csv"], { cwd })).stderr).toContain(
      'Add --date-order',
    );
    const { said, summary } = await initAndBackfill(cwd, "it's.csv", '--date-order', 'day-first');
    expect([said, summary]).toMatchObject([
      expect.stringMatching(/time: date.*entity: customer_no.*id: order_id.*total double/s),
      { rowsOut: 2, startDate: '2025-04-03', rejects: 0 },
    ]);
  });

  test('drafts Firestore documents', async () => {
    const { said, summary } = await initAndBackfill(tempFolder(), join(__dirname, '../../examples/firestore/export'));
    expect([said, summary.rowsOut]).toEqual([expect.stringMatching(/entity: team_id.*id: .*team_id/s), 3]);
  });

  describeWithStatements('on one purchase-card statement', () => {
    test('leads to a backfill with no edit', async () => {
      const statement = join(STATEMENTS, '2016-03.csv.gz');
      const { said, summary } = await initAndBackfill(tempFolder(), statement);
      const lines = gunzipSync(readFileSync(statement)).toString().trimEnd().split('\n');
      expect([said, summary]).toMatchObject([
        expect.stringMatching(/time: trans_date.*entity: card_number.*id: none/s),
        { rowsOut: lines.length - 1, rejects: 0 },
      ]);
    });
  });
});
