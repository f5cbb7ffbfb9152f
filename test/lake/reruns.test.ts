// Each command that writes is killed part-way and given again, and must end as if it had run once.
import { cpSync, existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { getRecord, history, importFiles, promote, query, rollback, stage, status, tag } from '../../lib';
import { ifLong } from '../support/long';
import { ROOT } from '../support/needs';
import { runsOf } from '../support/runs';
import { dateFlags, dates, event, jsonLines, Sandbox, tempFolder } from '../support/sandbox';
import { label, withLabels } from '../support/training';

const SEED = Number(process.env.HINDCAST_SEED ?? 20_251_001);
const KILLS = ifLong('each command is killed at every change that it makes', Infinity, runsOf(3));
const GOLD = 'gold.g_v1';
const RANGE = dates('10-01', '10-02');
const FLAGS = dateFlags('10-01', '10-02');
const configOf = (agg) =>
  withLabels({ features: { total: { agg, column: 'amount', window: '2d' } }, source: { id: undefined } });
const events = (amount) => ['10-01', '10-02'].map((day) => event(day, `${day}T10:00`, { amount }));

const column = async ({ options }, sql, asOf) => (await query(sql, { ...options, asOf })).flatMap(Object.values);
const totals = (sandbox, asOf) => column(sandbox, `SELECT total FROM ${GOLD} ORDER BY id`, asOf);
const served = async ({ options }) => (await getRecord({ ...options, entity: { card: 'c1' } })).total;
const gold = async (sandbox) => [await totals(sandbox), await served(sandbox)];
const staged = (sandbox) => column(sandbox, 'SELECT total FROM staging.t__g_v1');
const promoted = (sandbox) => column(sandbox, 'SELECT * EXCLUDE (id, who, "at", y, dt) FROM training.t');
const tags = async ({ options }) => (await history({ ...options, table: GOLD })).commits.flatMap(({ tags }) => tags);

/** Gold, the staging and the training table have had the amount 1, and now have 10. */
async function restated() {
  const sandbox = new Sandbox(configOf('sum'), { 'labels/a.jsonl': [label('l1', '10-02T11:00')] });
  for (const amount of [1, 10]) {
    sandbox.put('tx/a.jsonl', events(amount));
    await sandbox.backfill('10-01', '10-02');
    await stage({ ...sandbox.options, ...RANGE });
    await promote(sandbox.options);
  }
  return sandbox;
}

// A run also clears the scratch folders of dead ones, which would change its count.
const killedAt = (sandbox, point, args) =>
  sandbox.cli(args, {
    node: ['--require', join(ROOT, 'test/support/kill-at.js')],
    env: { KILL_AT: String(point), TMPDIR: tempFolder() },
  });

/** Yields the project once for each of some points at which the command was killed. The last point is always one. */
async function* killed(sandbox, args, most) {
  const saved = tempFolder();
  cpSync(sandbox.folder, saved, { recursive: true });
  const reset = () => {
    rmSync(sandbox.folder, { recursive: true });
    cpSync(saved, sandbox.folder, { recursive: true });
  };
  // The copy has new times, so the count is taken from a copy too.
  reset();
  const count = Number(/changes: (\d+)/.exec((await killedAt(sandbox, 0, args)).stderr)[1]);
  const earlier = Array.from({ length: count - 1 }, (_, index) => index + 1);
  const size = Math.min(most - 1, earlier.length);
  const [points] = fc.sample(fc.subarray(earlier, { minLength: size, maxLength: size }), { seed: SEED, numRuns: 1 });
  for (const point of [...points, count]) {
    reset();
    expect((await killedAt(sandbox, point, args)).signal).toBe('SIGKILL');
    yield point;
  }
}

const correct = (sandbox) => sandbox.put('tx/a.jsonl', events(100));
const tagFirst = ({ options }) => tag({ ...options, table: GOLD, name: 'first', asOf: 1 });

const COMMANDS = [
  { args: ['backfill', ...FLAGS, '--chunk-size-days', '1'], prepare: correct, read: gold, right: [[100, 200], 200] },
  { args: ['rollback', GOLD, ...FLAGS], kills: Infinity, read: gold, right: [[1, 2], 2] },
  { args: ['rollback', GOLD, ...FLAGS, '--to', '1'], read: gold, right: [[1, 2], 2] },
  { args: ['rollback', 'training.t'], read: promoted, right: [2] },
  { args: ['rollback', 'staging.t__g_v1', ...FLAGS], read: staged, right: [2] },
  { args: ['stage', ...FLAGS], prepare: correct, read: staged, right: [200] },
  {
    args: ['promote'],
    prepare: async (sandbox) => {
      correct(sandbox);
      await stage({ ...sandbox.options, ...RANGE });
    },
    read: promoted,
    right: [200],
  },
  {
    args: ['promote', '--drop', 'g_v1'],
    doneAlready: /has no columns of "g_v1"/,
    read: async (sandbox) => Object.keys((await sandbox.query('FROM training.t'))[0]),
    right: ['id', 'who', 'at', 'y', 'dt'],
  },
  { args: ['unstage'], doneAlready: /is empty already/, read: staged, right: [] },
  { args: ['tag', GOLD, 'second'], read: tags, right: ['second'] },
  { args: ['tag', GOLD, 'first', '--delete'], prepare: tagFirst, doneAlready: /nor a tag/, read: tags, right: [] },
  {
    args: ['vacuum', '--keep-days', '0'],
    prepare: tagFirst,
    read: async (sandbox) => [
      await totals(sandbox),
      await totals(sandbox, 'first'),
      readdirSync(join(sandbox.lake, 'silver/tx/data')).length,
    ],
    right: [[10, 20], [1, 2], 1],
  },
  {
    args: ['import', 'late.jsonl', '--source', 'tx', '--replace'],
    prepare: async (sandbox) => {
      sandbox.write('late.jsonl', jsonLines([event('late', '10-02T12:00', { amount: 300 })]));
      await importFiles({ ...sandbox.options, source: 'tx', files: [sandbox.path('late.jsonl')] });
      sandbox.write('late.jsonl', jsonLines([event('late', '10-02T12:00', { amount: 400 })]));
    },
    read: (sandbox) => sandbox.backfill('10-01', '10-02').then(() => gold(sandbox)),
    right: [[10, 20, 420], 420],
  },
  {
    args: ['export', GOLD, '--output', 'out/gold.jsonl'],
    read: (sandbox) => readFileSync(sandbox.path('out/gold.jsonl'), 'utf8').match(/"total":\d+/g),
    right: ['"total":10', '"total":20'],
  },
  {
    args: ['init', '--folder', 'new'],
    doneAlready: /hindcast.config.ts exists/,
    read: (sandbox) =>
      ['hindcast.config.ts', 'app.ts', '.gitignore'].map((name) => existsSync(sandbox.path(`new/${name}`))),
    right: [true, true, true],
  },
];

test.each(COMMANDS.map((command) => [command.args.join(' '), command]))(
  'a killed %s is finished by the same command',
  async (_, { args, prepare, kills = KILLS, doneAlready, read, right }) => {
    const sandbox = await restated();
    await prepare?.(sandbox);
    for await (const point of killed(sandbox, args, kills)) {
      const { code, stderr } = await sandbox.cli(args);
      const failure = code === 0 || doneAlready?.test(stderr) ? undefined : stderr;
      expect({ point, failure, result: await read(sandbox) }).toEqual({ point, result: right });
    }
  },
);

async function killWhen(sandbox, args, isReached) {
  for await (const _ of killed(sandbox, args, Infinity)) if (await isReached()) return;
  throw new Error('The command never came to that point.');
}

test('status shows the publish that a killed rollback left, and the next undoes only a finished one', async () => {
  const sandbox = await restated();
  const args = ['rollback', GOLD, ...FLAGS];
  await killWhen(sandbox, args, async () => (await totals(sandbox))[0] === 1);
  expect((await status(sandbox.options)).versions[0].pendingPublish).toEqual([
    { start: '2025-10-01', end: '2025-10-02' },
  ]);
  expect((await sandbox.cli(['status'])).stdout).toMatch(/A publish of .* is pending.*\n.*A rollback has not finished/);

  expect((await sandbox.cli(args)).stdout).toMatch(/^Finished the rollback of 2025-10-01 to .*\n +online +1 written/);
  expect((await sandbox.cli(['status'])).stdout).not.toMatch(/pending|not finished/);
  await sandbox.cli(args);
  expect(await gold(sandbox)).toEqual([[10, 20], 20]);
});

test('an overwrite that was killed and given again is one change to roll back', async () => {
  const sandbox = await restated();
  sandbox.define(configOf('max'));
  const args = ['backfill', ...dateFlags('10-02', '10-03'), '--overwrite', '--chunk-size-days', '1'];
  await killWhen(sandbox, args, async () => (await totals(sandbox))[1] === 10);
  await sandbox.cli(args);
  await rollback({ ...sandbox.options, table: GOLD, ...dates('10-02', '10-03') });
  expect(await gold(sandbox)).toEqual([[10, 20], 20]);
});
