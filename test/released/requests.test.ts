// What other programs send: to the page's server, to the command line and to the state machine.
import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { Cloud } from '../support/aws/cloud';
import { describeWithSpark } from '../support/needs';
import { CLI, runProcess } from '../support/sandbox';
import { openUi } from '../support/ui';
import { Fixture, pinned, WEEK } from './fixtures';

const cliOf = (lake) => (args) => runProcess(process.execPath, [CLI, ...args, '--lake', 'lake'], { cwd: lake.folder });

test("the page's server answers on every released route", async () => {
  const lake = new Fixture('format-1/duckdb');
  const ui = await openUi(cliOf(lake));
  const called = new Set();
  const call = (route, input) => {
    called.add(route);
    return ui.call(route, input);
  };
  try {
    for (const path of ['/', '/main.js', '/main.css'])
      expect([path, (await fetch(new URL(path + ui.url.search, ui.url))).status]).toEqual([path, 200]);

    const table = 'gold.card_v1';
    const version = { featureGroup: 'card_v1' };
    expect(await call('project')).toMatchObject({ name: 'shop', trainingSets: ['fraud'] });
    const { versions, runs } = await call('status');
    expect(versions[0]).toMatchObject({ featureGroup: 'card', featureVersion: 'v1', rows: 6 });
    expect(await call('get', { ...version, entity: { card: 'c1' } })).toMatchObject({ id: 'f', spent: 40 });
    expect(await call('history', { table })).toMatchObject({ commits: [{ commit: 2 }, { commit: 1 }] });
    expect(await call('rollback', { table, to: 'first', dryRun: true, ...WEEK })).toMatchObject({
      restored: [{ start: '2025-10-02', end: '2025-10-03' }],
    });
    expect(await call('stats', { table, ...WEEK })).toHaveProperty('features');
    expect(await call('diff', { before: `${table}@first`, after: table, ...WEEK })).toHaveProperty('features');
    expect(await call('diagnose', { run: runs[0].id })).toMatchObject({ runId: runs[0].id, state: 'succeeded' });
    expect(await call('plan', { ...version, ...WEEK })).toMatchObject({ isFree: true });

    await call('start', { ...version, ...WEEK, overwrite: true });
    const [{ id }] = await call('jobs');
    expect((await call('cancel', { id }))?.error).toBeUndefined();
    // A run this small can end before the request arrives.
    expect(['cancelled', 'succeeded']).toContain((await ui.ended()).state);
    expect([...called].sort()).toEqual(pinned('requests').routes.sort());
  } finally {
    ui.close();
  }
});

test('a script written against the released command line gets the same JSON and exit codes', async () => {
  const cli = cliOf(new Fixture('format-1/duckdb'));
  const run = async (command) => {
    const { code, stdout } = await cli([...command.split(' '), '--json']);
    return [code, JSON.parse(stdout)];
  };
  const backfill = 'backfill --feature-group card --feature-version v1 --start-date 2025-10-01';
  expect(await run(`${backfill} --end-date 2025-10-07`)).toMatchObject([0, { daysComputed: 0, daysSkipped: 7 }]);
  expect(await run(`${backfill} --end-date 2025-09-01`)).toMatchObject([2, { error: { kind: 'usage' } }]);
  expect(await run('get --feature-group card_v1 --entity card=c2')).toMatchObject([0, { id: 'g', spent: 2.5 }]);
});

describeWithSpark('the state machine', () => {
  let cloud: Cloud;
  beforeAll(async () => {
    const lake = new Fixture('format-1/duckdb');
    cloud = await Cloud.deploy(parse(readFileSync(lake.options.config, 'utf8')));
    for (const name of ['tx/october.csv', 'labels/labels.csv'])
      await cloud.put(name, readFileSync(lake.path(`bronze/${name}`)));
  });
  afterAll(() => cloud.close());

  test('takes every released key of its input', async () => {
    const { Bucket, ApplicationId, JobRoleArn, CrawlerName } = cloud.outputs;
    const v1 = { featureGroup: 'card', featureVersion: 'v1' };
    const skips = { skipBronze: true, skipSilver: false, skipGold: false, skipOnline: true, skipChecks: true };
    const resources = {
      bucket: Bucket,
      codeBucket: Bucket,
      emr: { appId: ApplicationId, jobRole: JobRoleArn },
      glue: { crawlerName: CrawlerName },
    };
    const planned = [
      { ...v1, ...WEEK, ...resources, chunkSizeDays: 3, concurrency: 2, overwrite: true },
      { ...v1, ...WEEK, ...skips, action: 'backfill', chunkMode: 'weekly', maxRecordsPerSecond: 100 },
      { ...v1, catchUp: true },
      { ...v1, ...WEEK, action: 'stage', trainingSet: 'fraud', align: 'latest', maxAge: '7d', checkpoint: true },
    ].map((input) => ({ ...input, dryRun: true }));
    for (const input of planned) {
      const { message, output } = await cloud.execute(input);
      expect({ input, message, output }).toMatchObject({ message: undefined, output: { dryRun: true, ...v1 } });
    }

    // These get past the check of their keys, and are refused for what a new stack lacks.
    const refused = [
      [{ resume: 'earlier-run' }, /no run earlier-run/],
      [{ action: 'promote', trainingSet: 'fraud', featureGroups: ['card_v1'], drop: ['card_v2'] }, /card.v[12]/],
    ];
    for (const [input, reason] of refused)
      expect(await cloud.execute(input)).toMatchObject({ error: 'BadRequest', message: expect.stringMatching(reason) });

    const keys = new Set([...planned, ...refused.map(([input]) => input)].flatMap(Object.keys));
    expect([...keys].sort()).toEqual(pinned('requests').executionInput.sort());
  });
});
