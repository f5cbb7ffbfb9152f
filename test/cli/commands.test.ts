import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ProgressDisplay } from '../../lib/cli/progress';
import { ROOT } from '../support/needs';
import { dateFlags, definitions, event, plainDuckDb, runProcess, Sandbox, tempFolder } from '../support/sandbox';

const linesMatching = (...patterns) => new RegExp(patterns.map(({ source }) => source).join('\n'));

const features = { recent: { agg: 'last_k', column: 'ts', k: 2, window: '2d' } };
const ROWS = [event('a', '10-01T10:00', { card: '=1+1', amount: -1.5 }), event('b', '10-02T10:00', { amount: null })];
let sandbox: Sandbox;
let first: { stdout: string; stderr: string };

beforeAll(async () => {
  // Quotes and glob characters in the lake's own path must not reach SQL or a pattern.
  sandbox = new Sandbox(
    definitions({ features }),
    { 'a.jsonl': [...ROWS, ROWS[0]] },
    { folder: join(tempFolder(), "o'k [dt=1]*") },
  );
  first = await sandbox.cli(['backfill', ...dateFlags('10-01', '10-02'), '--chunk-mode', 'daily', '--skip-online']);
});

const exported = async (name, ...args) => {
  expect(await sandbox.cli(['export', 'gold.g_v1', '--output', name, ...args])).toMatchObject({ code: 0 });
  return readFileSync(sandbox.path(name), 'utf8');
};

test('backfill prints plain progress on stderr and a summary on stdout', () => {
  expect(first.stderr).toMatch(
    /^Loading 1 file .*\nComputing 2 chunks .*\n\[1\/2\] 2025-10-01: 1 row\n\[2\/2\] 2025-10-02: 1 row\n$/,
  );
  expect(first.stdout).toMatch(
    linesMatching(
      /days +2 computed, 0 skipped/,
      / +rows in +3 from 1 file/,
      / +duplicates +1/,
      / +rejects +0/,
      / +rows out +2/,
      / +online +0 written.*/,
      / +time +\d/,
    ),
  );
});

test('on a terminal, progress is a bar with an ETA', () => {
  const written = [];
  let now = 0;
  const display = new ProgressDisplay({ isTTY: true, write: (text) => written.push(text) }, () => now);
  const chunks = ['2025-10-01', '2025-10-02'].map((day) => ({ start: day, end: day, inputRows: 100 }));
  display.show({ kind: 'planned', runId: 'r', chunks });
  now = 10_000;
  display.show({ kind: 'computing', chunk: chunks[0], fraction: 0.5 });
  expect(written.at(-1)).toBe('\r\x1b[K[######------------------] 25%  0/2 chunks  10.0 s  ETA 30.0 s');
  display.close();
});

test('a dry run prints the look-back, the bytes and the chunks', async () => {
  const { stdout } = await sandbox.cli(['backfill', ...dateFlags('10-01', '10-04'), '--dry-run']);
  expect(stdout).toMatch(
    /look-back +2 days\n.*\n +bytes to read +\d+ bytes\n.*\n.*\n +2025-10-03 to 2025-10-04 +2 days +reads 2 rows/,
  );
});

test('status shows days by state, and runs', async () => {
  const { stdout } = await sandbox.cli(['status', '--end-date', '2025-10-03']);
  expect(stdout).toMatch(
    linesMatching(
      /^g v1: 2 done, 1 missing; 2 rows; commit 2/,
      /.*/,
      / +2025-10 +##\./,
      / +done +2025-10-01 to 2025-10-02 +2 days/,
      / +missing +2025-10-03/,
    ),
  );
  expect(stdout).toMatch(/succeeded +g v1 +2025-10-01 to 2025-10-02/);
});

test('CSV keeps text that looks like a formula as text, and numbers as numbers', async () => {
  expect((await exported('out/a.csv')).split('\n')).toEqual([
    'id,card,event_time,amount,recent,feature_version,dt',
    `a,'=1+1,2025-10-01T10:00:00.000Z,-1.5,"[""2025-10-01T10:00:00.000Z""]",v1,2025-10-01`,
    'b,c1,2025-10-02T10:00:00.000Z,,"[""2025-10-02T10:00:00.000Z""]",v1,2025-10-02',
    '',
  ]);
});

test('JSON Lines takes dates and an earlier commit', async () => {
  const time = '2025-10-02T10:00:00.000Z';
  expect(JSON.parse(await exported('a.jsonl', '--start-date', '2025-10-02', '--end-date', '9999-12-31'))).toEqual({
    id: 'b',
    card: 'c1',
    event_time: time,
    amount: null,
    recent: [time],
    feature_version: 'v1',
    dt: '2025-10-02',
  });
  expect(JSON.parse(await exported('a.jsonl', '--as-of', '1')).card).toBe('=1+1');
});

test('an export says which days are not done, and never replaces an input file', async () => {
  const { stdout } = await sandbox.cli(['export', 'gold.g_v1', '--output', 'b.csv', '--end-date', '2025-10-04']);
  expect(stdout).toContain('Not all of these days are done: 2 missing.');
  expect(await sandbox.cli(['export', 'gold.g_v1', '--output', 'bronze/a.jsonl'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('is an input file of tx'),
  });
});

test('Parquet keeps the types', async () => {
  const output = join(tempFolder(), 'a.parquet');
  await sandbox.cli(['export', 'gold.g', '--output', output]);
  expect(await plainDuckDb(`SELECT typeof(event_time) t, typeof(recent) l, amount FROM '${output}' LIMIT 1`)).toEqual([
    { t: 'TIMESTAMP', l: 'TIMESTAMP[]', amount: -1.5 },
  ]);
});

test('query prints a table or JSON, with every digit of an integer', async () => {
  const sql = 'SELECT id, 9007199254740993 AS big, amount FROM gold.g_v1 ORDER BY id DESC; -- newest first';
  expect((await sandbox.cli(['query', sql])).stdout).toMatch(
    /^id +big +amount\nb +9007199254740993 +null\na +9007199254740993 +-1.5\n\(2 rows\)\n$/,
  );
  expect((await sandbox.cli(['query', sql, '--json'])).stdout).toContain(
    '[\n{"id":"b","big":9007199254740993,"amount":null},\n',
  );
  expect(JSON.parse((await sandbox.cli(['query', 'FROM gold.g WHERE false', '--json'])).stdout)).toEqual([]);
  expect(await sandbox.values("SELECT 9007199254740993 AS a, '9007199254740993' AS b, 5 AS c")).toEqual([
    [9007199254740993n, '9007199254740993', 5],
  ]);
  expect((await sandbox.cli(['query', 'DESCRIBE gold.g_v1'])).stdout).toContain('feature_version');
});

test('the cards example shows rows where v1 and v2 differ', async () => {
  const demo = [join(ROOT, 'examples/cards/demo.ts'), '--lake', tempFolder()];
  const { code, stdout } = await runProcess(join(ROOT, 'node_modules/.bin/tsx'), demo, { cwd: ROOT });
  expect(code).toBe(0);
  expect(stdout).toMatch(/duplicates +[1-9]/);
  // The first attempt is a transaction to v1 and, being declined, none to v2.
  expect(stdout).toMatch(/declined +1 +0 /);
});

test('the flights example agrees with a plain join on the real file', async () => {
  const flights = new Sandbox(
    undefined,
    {},
    { config: join(ROOT, 'examples/flights/hindcast.config.yaml'), lake: tempFolder() },
  );
  expect(await flights.backfill('2001-03-01', '2001-03-02')).toMatchObject({ rowsIn: 3_000_000, rejects: 0 });
  const file = join(ROOT, 'node_modules/vega-datasets/data/flights-3m.parquet');
  const [expected] =
    await plainDuckDb(`SELECT count(*)::INT n, count_if(b.delay > 15)::INT late FROM '${file}' a JOIN '${file}' b
    ON b.origin = 'SFO' AND b.date >= a.date - INTERVAL 24 HOUR AND b.date < a.date
    WHERE a.origin = 'SFO' AND a.date::DATE BETWEEN '2001-03-01' AND '2001-03-02'`);
  expect(expected.late).toBeGreaterThan(1000);
  expect(
    await flights.query(
      "SELECT sum(departures_24h) n, sum(late_24h) late FROM gold.airport_delays_v1 WHERE origin = 'SFO'",
    ),
  ).toEqual([expected]);
});
