// The whole way on real Spark: the tests share one stack, and each goes on from the one before.

import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { promote, stage } from '../../lib';
import { Cloud } from '../support/aws/cloud';
import { byId, loadTraining } from '../support/loader';
import { ifLong, longTest } from '../support/long';
import { describeWithSpark } from '../support/needs';
import { dates, definitions, event, jsonLines } from '../support/sandbox';
import { SPARK_TIMEOUT_MS } from '../support/spark';

const features = {
  n: { agg: 'count', window: '2d' },
  spent: { agg: 'sum', column: 'amount', window: '2d' },
  // Overflows, and so fails its chunk, for an event with two items.
  scaled: { expr: 'items * 9223372036854775807 > items' },
};
const columns = { id: 'string', card: 'string', ts: 'timestamp', amount: 'double', items: 'int' };
const config = {
  ...definitions({ features, source: { columns, maxRejected: 0.5 } }),
  trainingSets: {
    t: { source: 'tx', buckets: 1 },
    u: {
      source: 'tx',
      buckets: 1,
      groups: { payer: { group: 'g' } },
      derived: { twice: 'payer_v1__n * 2' },
      outcomes: { next: { agg: 'count', source: 'tx', window: '36h' } },
    },
  },
};
const tx = (id, time, more) => event(id, time, { items: 1, ...more });
const INPUT = { ...dates('10-01', '10-04'), featureVersion: 'v1', chunkSizeDays: 2 };

jest.setTimeout(SPARK_TIMEOUT_MS);

describeWithSpark('a deployed stack', () => {
  let cloud: Cloud;

  async function expectRowsOfDuckDb(count) {
    await cloud.sandbox.backfill('10-01', '10-04');
    const [gold] = await cloud.iceberg('test_gold.g_v1');
    expect(gold.rows).toHaveLength(count);
    expect(byId(gold.rows)).toEqual(byId(await cloud.sandbox.query('FROM gold.g_v1')));

    const oldestFirst = gold.rows.toSorted((a, b) => a.event_time.localeCompare(b.event_time));
    const asText = ({ dt, ...row }) =>
      Object.fromEntries(
        Object.entries(row).flatMap(([name, value]) => (value === null ? [] : [[name, String(value)]])),
      );
    const latest = Object.fromEntries(
      oldestFirst.map((row) => [row.card, { ...asText(row), record_time: expect.any(String) }]),
    );
    expect(cloud.featureStore.online()).toEqual(latest);
  }

  const startsCold = ifLong('runs each job of the first backfill in a JVM of its own', true, false);

  beforeAll(async () => {
    cloud = await Cloud.deploy(config);
    if (!startsCold) cloud.emr.keepWarm();
    await cloud.put(
      'dt=2025-10-01/a b+c.json.gz',
      gzipSync(jsonLines([tx('a', '09-30T23:50'), tx('b', '10-01T00:10', { amount: 0.1 })])),
    );
    await cloud.put(
      'b.csv',
      'ts,id,card,amount,items\n2025-10-02 10:00,c,c1,0.2,1\n2025-10-01T00:10Z,b,c1,0.1,1\n' +
        'never,x,c1,1,1\n2025-10-03,d,c2,,1\n',
    );
    await cloud.put('last.jsonl', [tx('e', '10-04T10:00', { items: 2 })]);
  });
  afterEach(() => cloud.expectInBounds());
  afterAll(() => cloud.close());

  test('commits the chunk that works, and fails with the one that does not', async () => {
    const { message } = await cloud.execute(INPUT);
    expect(message).toMatch(/^1 chunk failed.*\n {2}2025-10-03 to 2025-10-04: A number outgrew its type/);
    const [gold, rejects] = await cloud.iceberg('test_gold.g_v1', 'test_rejects.tx');
    expect(byId(gold.rows).map(({ id, n }) => [id, n])).toEqual([
      ['b', 2],
      ['c', 3],
    ]);
    expect(rejects.rows).toEqual([
      { file: `s3://${cloud.outputs.Bucket}/bronze/b.csv`, position: 3, reason: 'ts: "never" is not a time' },
    ]);
  });

  test("resumes only that chunk once its file is corrected, and has DuckDB's rows, the latest online", async () => {
    // The first run has shown each kind of job in a JVM of its own.
    if (startsCold) cloud.emr.keepWarm();
    await cloud.put('last.jsonl', [tx('e', '10-04T10:00')]);
    const resume = JSON.parse(/\{"resume".*\}/.exec(cloud.states.executions[0].message)[0]);
    const { output, message } = await cloud.execute(resume);
    expect(message ?? output).toMatchObject({ filesLoaded: 1, daysComputed: 2, daysSkipped: 2, rowsOut: 2 });
    await expectRowsOfDuckDb(4);
    expect([...cloud.policies.callers].join()).toMatch(/JobRole/);
  });

  test('does nothing the second time', async () => {
    const before = cloud.emr.jobs.length;
    expect((await cloud.execute(INPUT)).output).toMatchObject({ filesLoaded: 0, daysComputed: 0, daysSkipped: 4 });
    expect(cloud.emr.jobs).toHaveLength(before);
  });

  test('empties a day whose last event is removed, also with --direct-emr', async () => {
    await cloud.remove('last.jsonl');
    const run = await cloud.cli(
      'backfill',
      '--stack',
      'Test',
      '--direct-emr',
      '--start-date',
      '2025-10-01',
      '--end-date',
      '2025-10-04',
      '--json',
    );
    expect(JSON.parse(run.stdout)).toMatchObject({ filesRemoved: 1, daysComputed: 1, rowsOut: 0 });
    await expectRowsOfDuckDb(3);
  });

  test('answers status, get, verify, query and export', async () => {
    expect((await cloud.cli('status', '--stack', 'Test')).stdout).toMatch(/done +2025-10-01 to 2025-10-04/);

    expect(
      JSON.parse((await cloud.cli('get', '--entity', 'card=c1', '--stack', 'Test', '--json')).stdout),
    ).toMatchObject({ id: 'c', n: 3 });
    expect(await cloud.cli('verify', '--online', '--full', '--stack', 'Test')).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('online: 2 checked'),
    });

    const sql = "SELECT id, event_time, amount, n, 'gold.g' AS text FROM gold.g ORDER BY id";
    expect(JSON.parse((await cloud.cli('query', sql, '--stack', 'Test', '--json')).stdout)).toEqual(
      await cloud.sandbox.query(sql),
    );
    expect(await cloud.cli('query', '/* x */ DROP TABLE gold.g_v1', '--stack', 'Test')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('read-only'),
    });
    expect(await cloud.cli('query', 'SELECT nope', '--stack', 'Test')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('Athena: '),
    });

    const [remote, local] = ['remote.csv', 'local.csv'].map((name) => cloud.sandbox.path(name));
    expect(await cloud.cli('export', 'gold.g_v1', '--output', remote, '--stack', 'Test')).toMatchObject({ code: 0 });
    await cloud.sandbox.cli(['export', 'gold.g_v1', '--output', local]);
    expect(readFileSync(remote, 'utf8')).toBe(readFileSync(local, 'utf8'));
  });

  longTest('answers history, tag, rollback, diff, stats, verify and vacuum', async () => {
    const json = async (...args) => JSON.parse((await cloud.cli(...args, '--stack', 'Test', '--json')).stdout);
    expect(await json('tag', 'gold.g_v1', 'emptied')).toMatchObject({ name: 'emptied' });
    expect(await json('verify')).toMatchObject({ ok: true });
    expect(await json('rollback', 'gold.g_v1', '--start-date', '2025-10-04', '--end-date', '2025-10-04')).toMatchObject(
      { rowsAfter: 1 },
    );
    expect([(await cloud.iceberg('test_gold.g_v1'))[0].rows.length, cloud.featureStore.online().c1.id]).toEqual([
      4,
      'e',
    ]);
    expect((await json('history', 'gold.g_v1')).commits[0].kind).toBe('rollback');
    expect((await json('vacuum', '--keep-days', '0')).tables.map(({ snapshots }) => snapshots > 0)).toEqual([
      true,
      true,
    ]);
    expect((await json('diff', 'v1@emptied')).rows).toEqual({ inBoth: 3, added: 1, removed: 0 });
    expect((await json('stats', '--as-of', 'emptied')).features[0]).toMatchObject({ name: 'n', count: 3, max: 3 });
  });

  test('stages from the console and promotes with --stack, to the rows that DuckDB and the loader give', async () => {
    const request = { action: 'stage', trainingSet: 't', ...dates('10-01', '10-03'), checkpoint: true };
    const { output, message } = await cloud.execute(request);
    expect(message ?? output).toMatchObject({ rowsOut: 3, staging: { matchRate: 1 } });
    expect(await cloud.keys('checkpoints/')).not.toEqual([]);
    const loading = {
      training_set: 't',
      stagings: ['g_v1'],
      stack: 'Test',
      iceberg_properties: { 's3.endpoint': cloud.url },
    };
    const [[loaded], promoted] = await Promise.all([
      loadTraining([{ ...loading, promoted: false }], { AWS_ENDPOINT_URL: cloud.url, AWS_DEFAULT_REGION: 'us-east-1' }),
      cloud.cli('promote', '--training-set', 't', '--stack', 'Test', '--json'),
    ]);
    expect(JSON.parse(promoted.stdout)).toMatchObject({ rowsOut: 3, promotion: { promoted: ['g_v1'] } });
    await stage({ ...cloud.sandbox.options, ...request });
    await promote({ ...cloud.sandbox.options, trainingSet: 't' });
    const [{ rows }] = await cloud.iceberg('test_training.t');
    const local = await cloud.sandbox.query('FROM training.t ORDER BY id');
    expect([byId(rows).map(({ _bucket, ...row }) => row), byId(loaded.rows)]).toEqual([local, local]);
  });

  test('promotes an alias and an outcome, tags and vacuums them in Glue, and joins a file to its silver', async () => {
    const set = { trainingSet: 'u', ...dates('10-01', '10-03') };
    for (const request of [{ action: 'stage', featureGroup: 'payer' }, { action: 'promote' }]) {
      const { output, message } = await cloud.execute({ ...set, ...request });
      expect(message ?? output).toMatchObject({ rowsOut: 3 });
    }
    cloud.sandbox.write('rows.csv', 'card,at\nc1,2025-10-02T12:00Z\n');
    const [given, joined] = ['rows.csv', 'joined.csv'].map((name) => cloud.sandbox.path(name));
    for (const args of [
      ['tag', 'training.u', 'model-1'],
      ['vacuum', 'training.u', '--keep-days', '0'],
      ['join', given, '--time', 'at', '--feature-group', 'g_v1', '--output', joined],
    ]) {
      expect(await cloud.cli(...args, '--stack', 'Test')).toMatchObject({ code: 0 });
    }
    const [{ rows, tags }] = await cloud.iceberg('test_training.u');
    // The last event is on 3 October, so only the first window is closed.
    expect(byId(rows).map(({ id, twice, next }) => [id, twice, next])).toEqual([
      ['b', 4, 1],
      ['c', 6, null],
      ['d', 2, null],
    ]);
    expect(tags).toEqual({ 'model-1': 3 });
    expect(readFileSync(joined, 'utf8')).toContain('c1,2025-10-02T12:00Z,3,');
  });
});
