// Each fault is staged on the real Lambdas, and what they emit is fed to the synthesized alarms. Spark is pretended.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Cloud } from '../support/aws/cloud';
import { awsPoints, firing, point, pointsIn } from '../support/aws/cloudwatch';
import { failure } from '../support/aws/policies';
import { describeWithSpark, ROOT } from '../support/needs';
import { definitions, event, jsonLines } from '../support/sandbox';
import { until } from '../support/until';

const HOUR_MS = 3_600_000;

describeWithSpark('alarms and ingestion', () => {
  let cloud: Cloud;
  /** What the pretended Spark finds. */
  let spark: { file: object; error?: string; checks?: object[]; shards: object[][] };

  const rowsOf = (count, from = 0) =>
    Array.from({ length: count }, (_, i) => ({ card: `c${from + i}`, event_time: '2025-10-01T10:00:00.000Z', n: 1 }));
  const target = (id) => cloud.deployed.all('Events::Rule').find((rule) => rule.id.startsWith(id)).Targets[0];
  const scheduledRun = () => cloud.execute(JSON.parse(target('Schedule').Input));
  const diagnose = async (...args) =>
    JSON.parse((await cloud.cli('diagnose', ...args, '--stack', 'Test', '--json')).stdout);

  /** The points so far, after EventBridge has called the watcher this many hours from now. */
  async function points(hours = 0) {
    const { Arn, InputTransformer } = target('AlarmsWatch');
    await cloud.lambdas.invoke(
      Arn,
      JSON.parse(
        InputTransformer.InputTemplate.replace('<time>', JSON.stringify(new Date(Date.now() + hours * HOUR_MS))),
      ),
    );
    return [...pointsIn(cloud.lambdas.lines), ...awsPoints(cloud)];
  }
  const alarms = async (hours) => firing(cloud.deployed, await points(hours));

  beforeAll(async () => {
    cloud = await Cloud.deploy(
      {
        ...definitions({
          versions: { v1: { features: { n: { agg: 'count', window: '1h' } }, checks: { range: { n: { max: 9 } } } } },
          group: { offline: true },
        }),
        trainingSets: { t: { source: 'tx' } },
      },
      {
        schedule: 'g_v1',
        alarmEmail: 'team@example.com',
      },
    );
  });
  beforeEach(async () => {
    await cloud.reset();
    await cloud.put('a.jsonl', [event('a', '10-01T10:00')]);
    spark = { file: { file: 'a.jsonl', rows: 1000, rejected: 2, absent: '' }, shards: [rowsOf(10)] };
    cloud.emr.work = (job) =>
      cloud.emr.pretend(
        job,
        (steps) => (steps.some(({ name }) => name === 'gold') ? spark.error : undefined),
        async (step, plan) => {
          for (const [n, rows] of (step.op === 'shards' ? spark.shards : []).entries())
            await cloud.write(`${step.location}/part-${n}.json`, jsonLines(rows));
          if (step.name === 'files0') return [spark.file];
          if (step.name === 'checks') return spark.checks ?? [];
          return step.name === 'rows' ? [{ dt: new Date(plan.plannedAtMs).toISOString().slice(0, 10), n: 10 }] : [];
        },
      );
  });
  afterEach(() => cloud.expectInBounds());
  afterAll(() => cloud.close());

  test('every alarm notifies the topic, says what, whom and which command, and has its section of the runbook', () => {
    const runbook = readFileSync(join(ROOT, 'docs/runbook.md'), 'utf8');
    const all = cloud.deployed.all('CloudWatch::Alarm');
    expect([all.length, cloud.deployed.all('CloudWatch::Dashboard').length]).toEqual([12, 1]);
    for (const { AlarmDescription, AlarmActions } of all) {
      const [, section] = /^.+\nAffects: .+\nFirst run: (?:hindcast|aws) .+\nMore: "(\w+)"/.exec(AlarmDescription);
      expect([runbook.includes(`\n## ${section}\n`), AlarmActions]).toEqual([true, [cloud.outputs.AlarmTopicArn]]);
    }
    expect(cloud.deployed.all('SNS::Subscription')).toMatchObject([
      { Protocol: 'email', Endpoint: 'team@example.com' },
    ]);
    expect(cloud.deployed.all('SNS::TopicPolicy')[0].PolicyDocument.Statement).toContainEqual(
      expect.objectContaining({ Effect: 'Allow', Principal: { Service: 'cloudwatch.amazonaws.com' } }),
    );
  });

  test('a healthy run fires none, and reports by group and version; two silent days make it stale', async () => {
    expect(await alarms()).toEqual(['Stale-g_v1']);
    cloud.lambdas.lines.length = 0;
    const { output } = await scheduledRun();
    const healthy = await points();
    expect(firing(cloud.deployed, healthy)).toEqual([]);
    const expected = {
      BackfillPipelineSuccess: 1,
      BackfillPipelineFailure: 0,
      ChunkDuration: 1,
      BytesRead: 66,
      RowsRead: 1000,
      RowsRejected: 2,
      RowsWritten: 10,
      RecordsIngested: 10,
      RecordsThrottled: 0,
      RecordsFailed: 0,
    };
    for (const [name, value] of Object.entries(expected)) {
      expect(healthy).toContainEqual(
        point('Hindcast', name, { Stack: 'Test', FeatureGroup: 'g', FeatureVersion: 'v1' }, value),
      );
    }
    expect(cloud.lambdas.lines.map((line) => JSON.parse(line))).toContainEqual(
      expect.objectContaining({ run: output.runId, chunk: `${output.startDate} to ${output.endDate}` }),
    );
    expect([await alarms(48), await alarms(50)]).toEqual([[], ['Stale-g_v1']]);
  });

  describe('after a healthy run', () => {
    beforeEach(async () => {
      await scheduledRun();
      await cloud.put('b.jsonl', [event('b', '10-01T10:00')]);
      spark.shards = [rowsOf(10, 10)];
    });
    const again = (more) => cloud.execute({ catchUp: true, overwrite: true, ...more });

    test('a job that runs out of memory gets more once, then fires JobFailed and ExecutionFailed', async () => {
      spark.error = 'Caused by: java.lang.OutOfMemoryError: Java heap space';
      const { arn } = await again();
      expect(
        cloud.emr.jobs.slice(-2).map(({ conf }) => `${conf['spark.driver.memory']} ${conf['spark.executor.memory']}`),
      ).toEqual(['7g 7g', '13g 13g']);
      expect(await alarms()).toEqual(['ExecutionFailed', 'JobFailed']);
      expect(await diagnose(arn.split(':').at(-1))).toMatchObject({
        problems: [{ cause: 'memory', chunk: expect.anything(), log: expect.stringContaining('aws logs tail') }],
        resume: expect.stringMatching(/^hindcast backfill --resume \S+ --stack Test$/),
      });
      for (const [error, cause] of [
        [`Job aborted: ${'x'.repeat(500)} ExecutorLostFailure Reason: Unknown executor exit code (137)`, 'memory'],
        ['[CHECKPOINT_RDD_BLOCK_ID_NOT_FOUND] rdd_1_0', 'lost-job'],
        ['SlowDown', 'throttling'],
        ['S3Exception: Access Denied', 'access'],
        ['ApplicationMaxCapacityExceededException', 'quota'],
      ]) {
        spark.error = error;
        await again();
        expect((await diagnose()).problems).toMatchObject([{ cause }]);
      }
    });

    test('a run that hangs fires RunningTooLong, and at its limit ExecutionTimedOut', async () => {
      const never = Promise.withResolvers();
      cloud.emr.work = () => never.promise;
      const execution = cloud.states.start({ catchUp: true });
      await until(() => execution.last?.name === 'Load silver');
      expect([await alarms(5), await alarms(7)]).toEqual([[], ['RunningTooLong']]);
      execution.abort();
      (await execution.ended).status = 'TIMED_OUT';
      cloud.lambdas.lines.length = 0;
      expect([cloud.deployed.definition.TimeoutSeconds, await alarms(7)]).toEqual([7 * 86_400, ['ExecutionTimedOut']]);
      never.resolve();
    });

    test('an error in a Lambda fires LambdaErrors, though its retry passes', async () => {
      const errors = [failure('InternalServerError', 'Oops', 400)];
      await cloud.write(`s3://${cloud.outputs.Bucket}/exports/a/1.parquet`, 'PAR1');
      const { GetCrawler } = cloud.crawler;
      cloud.crawler.GetCrawler = () =>
        errors.length > 0 ? Promise.reject(errors.pop()) : GetCrawler.call(cloud.crawler);
      expect([(await again()).status, await alarms()]).toEqual(['SUCCEEDED', ['LambdaErrors']]);
    });

    test('throttling fires Throttled only if it lasts', async () => {
      const calm = await points();
      let tries = 0;
      cloud.featureStore.entryFault = (_, operation) =>
        operation === 'write' && tries++ < 10 ? 'throttled' : undefined;
      expect((await again()).output.online).toMatchObject({ ingested: 10, throttled: 10 });
      const throttled = await points();
      expect([firing(cloud.deployed, throttled, calm), firing(cloud.deployed, throttled)]).toEqual([[], ['Throttled']]);
    });

    test('an invalid record is kept, fails the run and fires RecordsNotIngested; the next run sends it', async () => {
      const fates = { c12: ['throttled', 'throttled'], c16: ['invalid'] };
      cloud.featureStore.entryFault = ({ card }, operation) =>
        operation === 'write' ? fates[card]?.shift() : undefined;
      expect((await again()).message).toMatch(/refused 1 record as invalid, such as "c16".*kept in s3:/);
      expect(Object.keys(cloud.featureStore.online())).toHaveLength(19);
      const [key] = await cloud.keys('invalid-records/');
      expect(JSON.parse(await cloud.read(`s3://${cloud.outputs.Bucket}/${key}`))).toMatchObject({
        id: 'c16',
        reason: expect.stringContaining('ValidationError'),
      });
      expect(await alarms()).toEqual(['ExecutionFailed', 'RecordsNotIngested']);
      expect((await scheduledRun()).output).toMatchObject({ daysComputed: 0, online: { ingested: 1, unchanged: 9 } });
    });

    test('rejects fire TooManyRejects, whether or not they fail the run', async () => {
      spark.file.rejected = 9;
      await again();
      expect(await alarms()).toEqual(['TooManyRejects']);
      cloud.lambdas.lines.length = 0;
      await cloud.put('c.jsonl', 'x');
      Object.assign(spark.file, { rejected: 500, verdict: 'rejected' });
      await again();
      expect([await alarms(), (await diagnose()).problems[0].cause]).toEqual([
        ['ExecutionFailed', 'TooManyRejects'],
        'bad-rows',
      ]);
    });

    test('an execution aborted while it sends, and redriven after another published, sends nothing old', async () => {
      const held = Promise.withResolvers();
      cloud.lambdas.before = (id, { state }) => (id.includes('ingest') && state.lane ? held.promise : undefined);
      const aborted = cloud.states.start({ catchUp: true, overwrite: true });
      await until(() => aborted.last?.name === 'Each lane');
      aborted.abort();
      await aborted.ended;
      cloud.lambdas.before = () => {};
      spark.shards = [rowsOf(10, 10).map((row) => ({ ...row, n: 2 }))];
      await again();
      expect((await cloud.ending(cloud.states.redrive(aborted))).status).toBe('SUCCEEDED');
      expect(cloud.featureStore.online().c10.n).toBe('2');
      // Ends the abandoned Task without a call.
      cloud.lambdas.before = () => Promise.reject(failure('Gone', ''));
      held.reject(failure('Gone', ''));
    });

    test('a failed check fires CheckFailed, and is not tried again', async () => {
      spark.checks = [{ day: '2025-10-01', problem: 'n is 10, above 9' }];
      const before = cloud.emr.jobs.length;
      expect((await again()).message).toContain('A check failed on 2025-10-01: n is 10, above 9.');
      expect([await alarms(), cloud.emr.jobs.length - before]).toEqual([['CheckFailed', 'ExecutionFailed'], 2]);
    });

    test('a failed crawl fires CrawlerFailed', async () => {
      await cloud.write(`s3://${cloud.outputs.Bucket}/exports/a/1.parquet`, 'PAR1');
      cloud.crawler.ending = { Status: 'FAILED' };
      await again();
      expect(await alarms()).toEqual(['CrawlerFailed', 'ExecutionFailed']);
    });
  });

  test('lanes share the budget, and a Lambda near its timeout hands back a cursor', async () => {
    spark.shards = [rowsOf(3000), rowsOf(300, 3000), rowsOf(300, 3300).map((row) => ({ ...row, _history: true }))];
    const lanes = [];
    // A first call has no time at all, and each later one two seconds: too few for 3,000 records at 1,000 a second.
    cloud.lambdas.before = (id, { state }) =>
      id.includes('ingest') && state.lane && { remainingMs: lanes.push(state.lane) === 1 ? 0 : 32_000 };
    const { output } = await cloud.execute({ catchUp: true, maxRecordsPerSecond: 2000 });
    expect([Object.keys(cloud.featureStore.online()).length, output.online.ingested + output.online.unchanged]).toEqual(
      [3300, 3600],
    );
    expect(new Set(cloud.featureStore.group().offline.map(({ card }) => card)).size).toBe(300);
    expect(new Set(lanes.map(({ recordsPerSecond }) => recordsPerSecond))).toEqual(new Set([1000]));
    expect(lanes.some(({ line }) => line > 0)).toBe(true);
  });

  test('a staging retries a lost job, and a failed check or a refused promotion raises the alarms', async () => {
    const day = { day: '2025-10-01', stored: 1, events: 1, newDuplicates: 0, newFiltered: 0, digest: '1' };
    const reports = {
      files0: [spark.file],
      days0: [day],
      touched0: [{ dt: day.day }],
      rows: [{ dt: day.day, n: 1, n_matched: 0, total_age: 0, oldest: 0, nulls: [0] }],
    };
    cloud.emr.work = (job) =>
      cloud.emr.pretend(
        job,
        () => (cloud.emr.jobs.length === 2 ? 'ExecutorLostFailure' : undefined),
        async ({ name }) => reports[name] ?? [],
      );
    const request = { trainingSet: 't', startDate: day.day, endDate: day.day };
    expect(await cloud.execute(request)).toMatchObject({
      error: 'BadRequest',
      message: expect.stringContaining('Add "action": "stage"'),
    });
    expect((await cloud.execute({ ...request, action: 'stage' })).message).toContain(
      'A check failed on staging.t__g_v1: no label matches',
    );
    expect([cloud.emr.jobs.length, await alarms()]).toEqual([
      3,
      expect.arrayContaining(['CheckFailed', 'ExecutionFailed', 'JobFailed']),
    ]);
    expect((await cloud.execute({ action: 'promote' })).message).toContain('g_v1 is failing, and was not promoted');
    expect((await diagnose()).resume).toMatch(/^hindcast promote --resume /);
    expect((await cloud.execute({ action: 'promote', skipChecks: true })).output).toMatchObject({
      rowsOut: 1,
      promotion: { promoted: ['g_v1'] },
    });
  });
});
