import { once } from 'node:events';
import { cpSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { backfill, getRecord, status } from '../../lib';
import { LocalStore } from '../../lib/lake/local-store';
import { ROOT } from '../support/needs';
import { dateFlags, definitions, event, runProcess, Sandbox } from '../support/sandbox';

const DAYS = ['10-01', '10-02', '10-03'];
const config = definitions({ features: { total: { agg: 'sum', column: 'amount', window: '1h' } } });
const rows = (amount) => DAYS.flatMap((day) => [0, 1].map((n) => event(`${day}/${n}`, `${day}T10:0${n}`, { amount })));
const BACKFILL = ['backfill', ...dateFlags('10-01', '10-03'), '--chunk-size-days', '1'];
const BY_DAY = 'SELECT list(total ORDER BY id) FROM gold.g_v1 GROUP BY dt ORDER BY dt';
const OLD = [1, 2];
const NEW = [10, 20];
const byDay = async (sandbox) => (await sandbox.values(BY_DAY)).map(([totals]) => totals);

/** A lake with the old rows, whose bronze file has since been corrected. */
async function corrected() {
  const sandbox = new Sandbox(config, { 'a.jsonl': rows(1) });
  await sandbox.backfill('10-01', '10-03');
  sandbox.put('a.jsonl', rows(10));
  cpSync(sandbox.lake, sandbox.path('before'), { recursive: true });
  const reset = () => {
    rmSync(sandbox.lake, { recursive: true });
    cpSync(sandbox.path('before'), sandbox.lake, { recursive: true });
  };
  return { sandbox, reset };
}

/** Checks that every day is whole and that a rerun does just the rest. Returns how many days were new. */
async function expectRecovery(sandbox) {
  const days = await byDay(sandbox);
  const replaced = days.filter(([first]) => first === NEW[0]).length;
  expect(days).toEqual(DAYS.map((_, index) => (index < replaced ? NEW : OLD)));
  expect(await sandbox.backfill('10-01', '10-03')).toMatchObject({ daysComputed: 3 - replaced });
  expect(await byDay(sandbox)).toEqual([NEW, NEW, NEW]);
  expect(await getRecord({ ...sandbox.options, entity: { card: 'c1' } })).toMatchObject({ total: 20 });
  return replaced;
}

const killedAt = (sandbox, point, args) =>
  sandbox.cli(args, { node: ['--require', join(ROOT, 'test/support/kill-at.js')], env: { KILL_AT: String(point) } });

test('killed before any one of its writes, a run leaves whole days, and a rerun finishes it', async () => {
  const { sandbox, reset } = await corrected();
  const seen = [];
  for (let point = 1; (await killedAt(sandbox, point, BACKFILL)).signal === 'SIGKILL'; point++) {
    seen.push(await expectRecovery(sandbox));
    reset();
  }
  expect(seen.length).toBeGreaterThan(20);
  expect([...new Set(seen)]).toEqual([0, 1, 2, 3]);
});

test('the same holds when it is killed while the engine works', async () => {
  const { sandbox, reset } = await corrected();
  for (const delayMs of [0, 40, 80, 120, 160, 200, 250, 300]) {
    const run = sandbox.cli(BACKFILL);
    await once(run.child.stderr, 'data');
    await sleep(delayMs);
    run.child.kill('SIGKILL');
    await run;
    await expectRecovery(sandbox);
    reset();
  }
});

test('a killed overwrite shows as interrupted, and resumes with the days that it had not replaced', async () => {
  const sandbox = new Sandbox(config, { 'a.jsonl': rows(1) });
  await sandbox.backfill('10-01', '10-03');
  // The run record, two locks and one commit come before this write.
  await killedAt(sandbox, 10, [...BACKFILL, '--overwrite']);
  expect(await byDay(sandbox)).toEqual([OLD, OLD, OLD]);
  const [run] = (await status(sandbox.options)).runs;
  expect(run.state).toBe('interrupted');
  expect(await backfill({ ...sandbox.options, resume: run.id })).toMatchObject({ daysComputed: 2, daysSkipped: 1 });
  expect(readdirSync(join(sandbox.lake, 'tmp'))).toEqual([]);
});

test('processes on the same days do the work once', async () => {
  const sandbox = new Sandbox(config, { 'a.jsonl': rows(1) });
  const runs = await Promise.all([1, 2, 3].map(() => sandbox.cli([...BACKFILL, '--json'])));
  const total = (key) => runs.reduce((sum, { stdout }) => sum + JSON.parse(stdout)[key], 0);
  expect([total('filesLoaded'), total('daysComputed')]).toEqual([1, 3]);
  expect(await byDay(sandbox)).toEqual([OLD, OLD, OLD]);
});

test('even with no locks at all, runs on the same days double nothing', async () => {
  const sandbox = new Sandbox(config, { 'a.jsonl': rows(1) });
  jest.spyOn(LocalStore.prototype, 'tryLock').mockResolvedValue(undefined);
  const options = { overwrite: true, chunkSizeDays: 2 };
  await Promise.allSettled([1, 2].map(() => sandbox.backfill('10-01', '10-03', options)));
  await Promise.all([1, 2].map(() => sandbox.backfill('10-01', '10-03', options)));
  jest.restoreAllMocks();
  expect(await byDay(sandbox)).toEqual([OLD, OLD, OLD]);
  expect(await sandbox.values('SELECT count(*) FROM silver.tx')).toEqual([[6]]);
});

test("a live process's lock holds up its own version only, and clears when the process dies", async () => {
  const versions = { v1: config.featureGroups.g.versions.v1, v2: { extends: 'v1' } };
  const sandbox = new Sandbox(definitions({ versions }), { 'a.jsonl': rows(1) });
  const script = `require(process.argv[1]).LocalStore.open(process.argv[2]).then((store) => store.tryLock('gold.g_v1'))
    .then(() => { console.log('held'); setTimeout(() => {}, 60000); })`;
  const holder = runProcess(process.execPath, ['-e', script, join(ROOT, 'dist/lib/lake/local-store.js'), sandbox.lake]);
  await once(holder.child.stdout, 'data');

  const waits = [];
  const onProgress = (progress) => progress.kind === 'waiting' && waits.push(progress) && holder.child.kill('SIGKILL');
  await sandbox.backfill('10-01', '10-03', { featureVersion: 'v2', onProgress });
  expect(waits).toEqual([]);
  expect(await sandbox.backfill('10-01', '10-03', { featureVersion: 'v1', onProgress })).toMatchObject({ rowsOut: 6 });
  expect(waits).toEqual([{ kind: 'waiting', table: 'gold.g_v1', heldBy: `process ${holder.child.pid}` }]);
});

test.each([
  ['lake.json', '{"format":2}', /has format 2, and this Hindcast reads up to 1\. Upgrade/],
  ['gold/g_v1/commits/00000001.json', '{"form', /00000001\.json is damaged/],
  ['gold/g_v1/commits/00000003.json', '{}', /00000002\.json is missing/],
])('a lake with %s as %s is refused', async (name, content, message) => {
  const { sandbox } = await corrected();
  sandbox.write(`.hindcast/${name}`, content);
  await expect(sandbox.backfill('10-01')).rejects.toThrow(message);
});
