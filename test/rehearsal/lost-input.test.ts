// Files and data that go away, on the real Lambdas with a pretended Spark.
import { Cloud } from '../support/aws/cloud';
import { describeWithSpark } from '../support/needs';
import { dates, definitions, event } from '../support/sandbox';

const DAY_MS = 86_400_000;
const INPUT = { ...dates('10-01', '10-02'), featureVersion: 'v1' };
const versions = {
  v1: { features: { n: { agg: 'count', window: '1h' } } },
  v2: { extends: 'v1', features: { top: { agg: 'max', column: 'amount', window: '1h' } } },
};

describeWithSpark('a stack whose bronze expires after 30 days', () => {
  let cloud: Cloud;
  let errorOf: (steps) => string | undefined;

  beforeAll(async () => {
    const config = definitions({ versions, source: { path: ['bronze/in', 'bronze/nas'] }, group: { online: false } });
    cloud = await Cloud.deploy(config, { props: (cdk) => ({ bronzeExpiration: cdk.Duration.days(30) }) });
  });
  beforeEach(async () => {
    await cloud.reset();
    cloud.lambdas.nowMs = undefined;
    errorOf = () => undefined;
    const rows = [{ dt: '2025-10-01', n: 2 }];
    cloud.emr.work = (job) => cloud.emr.pretend(job, errorOf, async ({ name }) => (name === 'rows' ? rows : []));
    await cloud.put('in/a.jsonl', [event('a', '10-01T10:00')]);
    await cloud.put('nas/b.jsonl', [event('b', '10-01T11:00')]);
    await cloud.execute(INPUT);
  });
  afterEach(() => cloud.expectInBounds());
  afterAll(() => cloud.close());

  test('refuses a path that has vanished, until the input accepts the loss', async () => {
    await cloud.remove('nas/b.jsonl');
    expect((await cloud.execute(INPUT)).message).toMatch(/No file matches s3:.*bronze\/nas.*"acceptLoss": true/);
    expect(cloud.emr.jobs).toHaveLength(2);
    expect((await cloud.execute({ ...INPUT, acceptLoss: true })).output).toMatchObject({ filesRemoved: 1 });
  });

  test('keeps the rows of files that the lifecycle rule has removed, and starts no job for that', async () => {
    await cloud.remove('nas/b.jsonl');
    await cloud.remove('in/a.jsonl');
    cloud.lambdas.nowMs = Date.now() + 30 * DAY_MS + 60_000;
    const { output, message } = await cloud.execute(INPUT);
    expect(message ?? output).toMatchObject({ filesRemoved: 0, daysComputed: 0, daysSkipped: 2 });
    expect(cloud.emr.jobs).toHaveLength(2);
  });

  test("computes a version without another's lost file, and marks that one's day as damaged", async () => {
    errorOf = (steps) =>
      JSON.stringify(steps).includes('g_v1') ? 'org.apache.iceberg.exceptions.NotFoundException: a.parquet' : undefined;
    const { output, message } = await cloud.execute({ ...INPUT, featureVersion: 'v2' });
    expect(message ?? output).toMatchObject({ daysComputed: 2, failedChunks: [] });
    expect((await cloud.cli('status', '--stack', 'Test')).stdout).toMatch(/damaged +2025-10-01/);

    errorOf = () => undefined;
    expect((await cloud.execute(INPUT)).output.daysComputed).toBeGreaterThan(0);
    expect((await cloud.cli('status', '--stack', 'Test')).stdout).not.toMatch(/damaged +2025/);
  });
});
