import { copyFileSync, readdirSync, readFileSync, rmSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { getRecord, promote, rollback, stage, status, stream, verify } from '../../lib';
import { dates, definitions, event, jsonLines, Sandbox } from '../support/sandbox';
import { FILES, PROMOTED, withLabels } from '../support/training';
import { tune } from '../support/tuning';

afterEach(() => jest.restoreAllMocks());

const versions = {
  v1: { features: { total: { agg: 'sum', column: 'amount', window: '2d' } } },
  v2: { extends: 'v1', features: { n: { agg: 'count', window: '2d' } } },
};
const CARDS = [...'abcdef'];
const events = (amount = 2) =>
  ['10-01', '10-02'].flatMap((day) => CARDS.map((card) => event(`${day}${card}`, `${day}T10:00`, { card, amount })));
const TOTALS = [...CARDS.map(() => 2), ...CARDS.map(() => 4)];
const totals = async (sandbox, version = 'v1') =>
  (await sandbox.values(`SELECT total FROM gold.g_${version} ORDER BY id`)).flat();
const run = (sandbox, featureVersion = 'v1', options = {}) =>
  sandbox.backfill('10-01', '10-02', { featureVersion, ...options });

async function computed(source) {
  const sandbox = new Sandbox(definitions({ versions, source }), { 'a.jsonl': events() });
  await run(sandbox, 'v1', { chunkSizeDays: 1 });
  return sandbox;
}

/** The data that a table's commit gave 1 October. */
function dataOf(sandbox, table, commit = 1) {
  const { days } = JSON.parse(readFileSync(join(sandbox.lake, table, `commits/0000000${commit}.json`), 'utf8'));
  return join(sandbox.lake, table, 'data', days['2025-10-01'].data);
}

function scramble(path) {
  const bytes = readFileSync(path);
  writeFileSync(path, bytes.fill(0xff, 4, bytes.length - 8));
}

describe("when one of a version's files", () => {
  const harms = [
    ['is deleted', rmSync],
    ['is cut off', (path) => truncateSync(path, 100)],
    ['is scrambled', scramble],
  ].flatMap(([name, harm]) => [
    [name, 'copies', harm, {}],
    [name, 'splices', harm, { fewestSplicedRows: 0 }],
  ]);

  test.each(harms)(
    '%s, a version that %s its columns does without, and a backfill repairs it',
    async (_, __, harm, tuning) => {
      tune(tuning);
      const sandbox = await computed();
      harm(dataOf(sandbox, 'gold/g_v1'));
      await run(sandbox, 'v2', { chunkSizeDays: 1 });
      expect(await totals(sandbox, 'v2')).toEqual(TOTALS);
      expect(await sandbox.states()).toEqual(['damaged 10-01..10-01', 'done 10-02..10-02']);
      expect(await run(sandbox)).toMatchObject({ daysComputed: 1 });
      expect([await totals(sandbox), await sandbox.states()]).toEqual([TOTALS, ['done 10-01..10-02']]);
    },
  );

  test('is deleted, status draws it and prints the mend, and verify fails', async () => {
    const sandbox = await computed();
    rmSync(dataOf(sandbox, 'gold/g_v1'));
    const { stdout } = await sandbox.cli(['status', '--feature-version', 'v1']);
    expect(stdout).toMatch(/1 done, 1 damaged[\s\S]*2025-10 {2}D#\n[\s\S]*To mend: .* --end-date 2025-10-01\n/);
    const { checks } = await verify({ ...sandbox.options, featureVersion: 'v1' });
    expect(checks.filter(({ failed }) => failed > 0)).toMatchObject([{ failed: 1 }]);
  });

  test('is one part of several, a query fails, and leaves no row out', async () => {
    tune({ rowsPerSlice: 2 });
    const sandbox = await computed();
    const folder = dataOf(sandbox, 'gold/g_v1');
    expect(readdirSync(folder).length).toBeGreaterThan(1);
    rmSync(join(folder, readdirSync(folder).at(-1)));
    await expect(totals(sandbox)).rejects.toThrow('A data file is gone or damaged');
    expect(await run(sandbox)).toMatchObject({ daysComputed: 1 });
    expect(await totals(sandbox)).toEqual(TOTALS);
  });

  test('is deleted after it was replaced, a rollback to it is refused', async () => {
    const sandbox = await computed();
    sandbox.put('a.jsonl', events(3));
    await run(sandbox);
    rmSync(dataOf(sandbox, 'gold/g_v1'));
    await expect(rollback({ ...sandbox.options, table: 'gold.g_v1', ...dates('10-01') })).rejects.toThrow(
      'The earlier data of 2025-10-01 is gone or damaged',
    );
  });
});

test("silver's lost files are made again from bronze, and no day is recomputed", async () => {
  const sandbox = await computed({ maxRejected: 1 });
  sandbox.put('bad.jsonl', 'not json\n{"id": "no time"}\n');
  await run(sandbox);
  rmSync(join(sandbox.lake, 'silver/tx/data'), { recursive: true });
  expect(await run(sandbox)).toMatchObject({
    daysComputed: 0,
    warnings: expect.arrayContaining([expect.stringContaining('is read again')]),
  });
  expect(await sandbox.values('SELECT (SELECT count(*) FROM silver.tx), count(*) FROM rejects.tx')).toEqual([[12, 2]]);
});

test('a lost file of silver is refused where its rows may be those of expired files', async () => {
  const sandbox = await computed({ expiresAfter: '1d' });
  sandbox.put('b.jsonl', [event('b', '10-02T11:00', { card: 'z' })]);
  utimesSync(sandbox.path('bronze/a.jsonl'), 1, 1);
  await run(sandbox);
  sandbox.remove('a.jsonl');
  rmSync(dataOf(sandbox, 'silver/tx', 2));
  await expect(run(sandbox)).rejects.toThrow('expired files cannot be read again');
  await run(sandbox, 'v1', { acceptLoss: true });
  expect(await totals(sandbox)).toEqual([1]);
});

test('the lost files of a staging and of a training table are made again by stage and promote', async () => {
  const sandbox = new Sandbox(withLabels(), FILES);
  const { options } = sandbox;
  const staging = (featureVersion) => stage({ ...options, ...dates('10-01', '10-02'), featureVersion });
  for (const version of ['v1', 'v2']) await staging(version);
  await promote(options);
  for (const table of ['staging/t__g_v1', 'training/t']) rmSync(dataOf(sandbox, table));
  const [{ stagings, staleDays }] = (await status(options)).trainingSets;
  expect([stagings[0].ranges[0].state, staleDays.length]).toEqual(['damaged', 1]);
  await expect(promote(options)).rejects.toThrow(/g_v1 is incomplete: .* damaged/);
  await staging('v1');
  await promote(options);
  expect(await sandbox.query('FROM training.t ORDER BY id')).toEqual(PROMOTED);
});

describe('the online store is filled again', () => {
  const storeOf = (sandbox) => join(sandbox.lake, 'online/g_v1/records-v1.lmdb');
  const served = async ({ options }, card = 'a') =>
    (await getRecord({ ...options, featureVersion: 'v1', entity: { card } }))?.total;

  test.each([
    ['deleted', rmSync],
    ['emptied', (path) => truncateSync(path)],
  ])('after its file was %s', async (_, harm) => {
    const sandbox = await computed();
    harm(storeOf(sandbox));
    expect((await status(sandbox.options)).versions[0].notes).toEqual([expect.stringContaining('is pending')]);
    expect(await run(sandbox)).toMatchObject({ daysComputed: 0, online: { ingested: 6 } });
    expect(await run(sandbox)).toMatchObject({ online: { ingested: 0, unchanged: 0 } });
    expect(await served(sandbox)).toBe(4);
  });

  test('though a stream has made a new file meanwhile', async () => {
    const sandbox = await computed();
    rmSync(storeOf(sandbox));
    sandbox.write('live.jsonl', jsonLines([event('live', '10-03T10:00', { card: 'z' })]));
    await stream({ ...sandbox.options, featureVersion: 'v1', input: [sandbox.path('live.jsonl')] });
    await run(sandbox);
    expect([await served(sandbox), await served(sandbox, 'z')]).toEqual([4, 1]);
  });

  test('after an older copy of it was put back', async () => {
    const sandbox = await computed();
    copyFileSync(storeOf(sandbox), sandbox.path('backup'));
    sandbox.put(
      'a.jsonl',
      events(3).filter(({ card }) => card !== 'b'),
    );
    await run(sandbox);
    copyFileSync(sandbox.path('backup'), storeOf(sandbox));
    await run(sandbox);
    expect([await served(sandbox), await served(sandbox, 'b')]).toEqual([6, undefined]);
  });

  test("after gold's folder was deleted, and gold computed anew", async () => {
    const sandbox = await computed();
    rmSync(join(sandbox.lake, 'gold'), { recursive: true });
    sandbox.put('a.jsonl', events(3));
    await run(sandbox, 'v1', { chunkSizeDays: 1 });
    expect(await served(sandbox)).toBe(6);
  });

  test('once a file that is not its own, which is refused by name, has been deleted', async () => {
    const sandbox = await computed();
    writeFileSync(storeOf(sandbox), 'x'.repeat(20_000));
    await expect(run(sandbox)).rejects.toThrow('records-v1.lmdb is damaged. Delete it');
    rmSync(storeOf(sandbox));
    await run(sandbox);
    expect(await served(sandbox)).toBe(4);
  });
});
