// The state machine's own logic, with the real Lambdas and a pretended Spark. end-to-end.test.ts has the real one.

import { Cloud } from '../support/aws/cloud';
import { failure } from '../support/aws/policies';
import { longTest } from '../support/long';
import { describeWithSpark } from '../support/needs';
import { dateFlags, dates, definitions, event } from '../support/sandbox';
import { openUi } from '../support/ui';
import { until } from '../support/until';

const versions = { v1: { features: { n: { agg: 'count', window: '7d' } } }, v2: { extends: 'v1' } };
const WEEK = { ...dates('10-01', '10-07'), featureVersion: 'v1' };
const DAILY = { ...dates('10-01', '10-03'), featureVersion: 'v1', chunkMode: 'daily' };

const dayOf = (steps) => /'(\d{4}-\d\d-\d\d)'/.exec(steps.find(({ name }) => name === 'gold')?.where ?? '')?.[1];

describeWithSpark('the state machine', () => {
  let cloud: Cloud;
  /** The first day of each chunk that a job was given, in order. */
  let computed: string[];

  /** Jobs succeed, but for the units that `errorOf` gives an error for. */
  function pretend(errorOf = (_day, _job) => undefined) {
    cloud.emr.work = (job) =>
      cloud.emr.pretend(job, (steps) => {
        if (dayOf(steps)) computed.push(dayOf(steps).slice(5));
        return errorOf(dayOf(steps)?.slice(5), job);
      });
  }

  /** Runs `first` in place of the nth job's work. */
  function onJob(nth, first) {
    const { work } = cloud.emr;
    cloud.emr.work = (job) => (cloud.emr.jobs.indexOf(job) === nth ? first(job, () => work(job)) : work(job));
  }

  beforeAll(async () => {
    cloud = await Cloud.deploy(definitions({ versions, source: { maxLateness: '2d' }, group: { online: false } }));
  });
  beforeEach(async () => {
    await cloud.reset();
    await cloud.put('a.jsonl', [event('a', '10-01T10:00')]);
    computed = [];
    pretend();
  });
  afterEach(() => cloud.expectInBounds());
  afterAll(() => cloud.close());

  test('bad input fails in the first state, with a cause to act on', async () => {
    for (const [input, message] of [
      [{ Comment: 'Insert your JSON here' }, /Comment: unknown key[\s\S]*An input looks like this: \{"startDate"/],
      [{ ...WEEK, endDate: '2025-09-01' }, /startDate 2025-10-01 is after endDate 2025-09-01/],
      [{ ...WEEK, endDate: '2099-01-01' }, /endDate 2099-01-01 is in the future/],
      [{ ...WEEK, featureVersion: 'v3' }, /"v3" is not a version of g/],
      [{ ...WEEK, dryRun: 'true' }, /dryRun: expected true or false, received "true"/],
      [{ ...WEEK, dry_run: true }, /Did you mean "dryRun"\?/],
      [{ ...WEEK, chunkSizeDays: 0 }, /chunkSizeDays: must be at least 1/],
      [{ ...WEEK, emr: { appId: '00other' } }, /emr\.appId: this stack does not use "00other"\. It has "00app"/],
      [[], /expected an object/],
    ]) {
      const execution = await cloud.execute(input);
      expect(execution).toMatchObject({
        error: 'BadRequest',
        last: { name: 'Check the request' },
        message: expect.stringMatching(message),
      });
      expect(execution.history.filter(({ type }) => type === 'TaskStarted')).toHaveLength(1);
    }
    expect(cloud.emr.jobs).toEqual([]);
  });

  test('a dry run starts no job, writes nothing, and prices the real bytes', async () => {
    await cloud.put('dt=2025-10-02/big.jsonl', 'x'.repeat(1_200_000));
    await cloud.put('dt=2025-12-01/later.jsonl', 'x'.repeat(5000));
    const { Bucket, ApplicationId, JobRoleArn, CrawlerName, RunnerUri } = cloud.outputs;
    const named = {
      bucket: Bucket,
      codeBucket: RunnerUri.split('/')[2],
      emr: { appId: ApplicationId, jobRole: JobRoleArn },
      glue: { crawlerName: CrawlerName },
    };
    const { output } = await cloud.execute({ ...DAILY, ...named, dryRun: true });
    expect(output).toMatchObject({
      dryRun: true,
      lookbackDays: 7,
      filesToLoad: 2,
      bronzeBytes: 1_200_066,
      chunks: [{ start: '2025-10-01' }, { start: '2025-10-02' }, { start: '2025-10-03' }],
      spark: { jobs: 4, concurrency: 2, maxVcpus: 16, largestJob: { executors: 1, vcpus: 6, memoryGb: 24 } },
      // Four jobs of about 90 s at 6 vCPUs and 24 GB: 0.1 h at x86's $0.46 an hour.
      cost: { dollars: 0.05, assumptions: expect.arrayContaining([expect.stringContaining('X86_64 at us-east-1')]) },
    });
    expect([cloud.emr.jobs, cloud.crawler.starts, await cloud.keys('jobs')]).toEqual([[], 0, []]);
    expect(JSON.parse((await cloud.cli('status', '--stack', 'Test', '--json')).stdout).runs).toEqual([]);
  });

  test('no bronze files fail the run with where to put them', async () => {
    await cloud.remove('a.jsonl');
    expect((await cloud.execute(WEEK)).message).toContain(`No file matches s3://${cloud.outputs.Bucket}/bronze/`);
  });

  test('one failed chunk does not stop the rest, and Redrive does only that one', async () => {
    pretend((day) => (day === '10-02' ? '[DIVIDE] it broke' : undefined));
    const execution = await cloud.execute(DAILY);
    expect(execution).toMatchObject({
      status: 'FAILED',
      error: 'BackfillFailed',
      last: { name: 'Finish', type: 'Task' },
    });
    expect(execution.message).toMatch(
      /1 chunk failed.*\n {2}2025-10-02: \[DIVIDE\] it broke\n.*Redrive.*\nThe log: aws logs tail .*\/jobs\/00job\d/,
    );
    expect(computed.splice(0).sort()).toEqual(['10-01', '10-02', '10-03']);

    expect((await cloud.ending(cloud.states.redrive(execution))).status).toBe('FAILED');
    pretend();
    expect((await cloud.ending(cloud.states.redrive(execution))).output).toMatchObject({
      daysComputed: 1,
      daysSkipped: 2,
      failedChunks: [],
    });
    expect(computed).toEqual(['10-02', '10-02']);
  });

  test('an overwrite that failed resumes with only the days that it had not replaced', async () => {
    await cloud.execute(DAILY);
    pretend((day) => (day === '10-03' ? 'it broke' : undefined));
    const [resume] = /\{"resume".*\}/.exec((await cloud.execute({ ...DAILY, overwrite: true })).message);
    computed = [];
    pretend();
    expect((await cloud.execute(JSON.parse(resume))).status).toBe('SUCCEEDED');
    expect(computed).toEqual(['10-03']);
  });

  test('passing faults are retried: a throttled API, a busy Lambda, a lost job and a commit conflict', async () => {
    const refusals = ['EMRServerless.ThrottlingException', 'EmrServerless.InternalServerException'];
    cloud.emr.beforeStart = () => {
      if (refusals.length > 0) throw failure(refusals.pop(), 'Rate exceeded');
    };
    let invocations = 0;
    cloud.lambdas.before = () => {
      if (invocations++ % 3 === 0) throw failure('Lambda.TooManyRequestsException', 'Rate exceeded');
    };
    pretend((day) =>
      day === '10-03' && !computed.slice(0, -1).includes(day)
        ? 'ValidationException: Found conflicting files'
        : undefined,
    );
    for (const nth of [0, 2]) onJob(nth, () => Promise.reject(new Error('The worker was lost.')));
    expect((await cloud.execute(DAILY)).output).toMatchObject({ filesLoaded: 1, daysComputed: 3, chunksComputed: 3 });
  });

  test('a job that outlasts its Task is cancelled before it is tried again', async () => {
    onJob(1, () => Promise.reject(failure('States.Timeout', '')));
    const statesAtStart = [];
    cloud.emr.beforeStart = () => statesAtStart.push(cloud.emr.jobs[1]?.state);
    expect((await cloud.execute(WEEK)).message).toContain('States.Timeout');
    expect((await cloud.execute(WEEK)).status).toBe('SUCCEEDED');
    expect(statesAtStart).toEqual([undefined, undefined, 'CANCELLED']);
  });

  test('overlapping executions do the work once', async () => {
    const isWaiting = (name) => cloud.states.executions.some(({ last }) => last?.name === name);
    onJob(0, (_, work) => until(() => isWaiting('Wait for silver')).then(work));
    onJob(1, (_, work) => until(() => isWaiting('Wait for gold')).then(work));
    const both = await Promise.all([cloud.execute(DAILY), cloud.execute(DAILY)]);
    expect(both.map(({ output }) => output.daysComputed).sort()).toEqual([0, 3]);
    expect(cloud.emr.jobs).toHaveLength(4);
  });

  test('an aborted execution does not block the next, and the days it was replacing do not count as done', async () => {
    await cloud.execute(WEEK);
    const never = Promise.withResolvers();
    onJob(2, () => never.promise);
    const aborted = cloud.states.start({ ...WEEK, overwrite: true });
    await until(() => cloud.emr.jobs.length === 3);
    aborted.abort();
    await aborted.ended;
    const { versions, runs } = JSON.parse((await cloud.cli('status', '--stack', 'Test', '--json')).stdout);
    expect([versions[0].days, runs[0].state]).toEqual([{ done: 0, stale: 7, failed: 0, missing: 0 }, 'interrupted']);
    const next = await cloud.execute(WEEK);
    expect(next.output.daysComputed).toBe(7);
    expect(JSON.stringify(next.history)).not.toContain('Wait for gold');
    never.resolve();
  });

  test('the page prices a plan, follows an execution and cancels another', async () => {
    const ui = await openUi((args) => cloud.cli(...args, '--stack', 'Test'));
    try {
      const plan = await ui.call('plan', WEEK);
      expect(plan).toMatchObject({
        isFree: false,
        facts: expect.arrayContaining([['estimate', expect.stringMatching(/^\$0\.\d\d, /)]]),
      });
      await ui.call('start', WEEK);
      expect(await ui.ended()).toMatchObject({ state: 'succeeded', sparkJobs: { done: 1, total: 1 } });
      expect((await ui.call('status')).versions[0].days.done).toBe(7);

      const never = Promise.withResolvers();
      onJob(2, () => never.promise);
      const { id } = await ui.call('start', { ...WEEK, overwrite: true });
      await until(() => cloud.emr.jobs.length === 3);
      await ui.call('cancel', { id });
      expect([(await cloud.states.executions.at(-1).ended).status, (await ui.ended()).state]).toEqual([
        'ABORTED',
        'cancelled',
      ]);
      never.resolve();
    } finally {
      ui.close();
    }
  });

  longTest('ten years in one-day chunks stay inside the history, payload and capacity limits', async () => {
    const input = { ...dates('2015-10-01', '2025-09-30'), featureVersion: 'v1', chunkSizeDays: 1, concurrency: 40 };
    expect((await cloud.execute({ ...input, dryRun: true })).output.chunkCount).toBe(3653);
    // The first day of every job fails, which is the most that the output can have to list.
    pretend((day, job) =>
      day && !job.hasFailed && Object.assign(job, { hasFailed: true }) ? `${day} ${'x'.repeat(5000)}` : undefined,
    );
    const { status, history } = await cloud.execute(input);
    expect([status, computed.length, cloud.emr.peakVcpus]).toEqual(['FAILED', 3653, 12]);
    expect(history.length).toBeLessThan(5000);
  });

  describe('the crawler', () => {
    beforeEach(() => cloud.write(`s3://${cloud.outputs.Bucket}/exports/a/1.parquet`, 'PAR1'));

    test('is waited out when it is busy, and then run for the new files', async () => {
      cloud.crawler.beBusy(1);
      cloud.crawler.loseRace = true;
      expect((await cloud.execute(WEEK)).status).toBe('SUCCEEDED');
      expect([cloud.crawler.starts, cloud.crawler.GetCrawler().Crawler.State]).toEqual([1, 'READY']);
      await cloud.execute({ ...WEEK, featureVersion: 'v2' });
      expect(cloud.crawler.starts).toBe(1);
    });

    test('fails the run when it fails, and the next run tries it again', async () => {
      cloud.crawler.ending = { Status: 'FAILED', ErrorMessage: 'Internal Service Exception' };
      expect((await cloud.execute(WEEK)).message).toMatch(/features are committed.*FAILED: Internal Service Exception/);
      cloud.crawler.ending = { Status: 'SUCCEEDED' };
      expect((await cloud.execute(WEEK)).output.daysComputed).toBe(0);
      expect(cloud.crawler.starts).toBe(2);
    });
  });

  test('a grant that is taken away fails the rehearsal', async () => {
    await cloud.write(`s3://${cloud.outputs.Bucket}/exports/a/1.parquet`, 'PAR1');
    for (const { PolicyDocument } of cloud.policies.policies) {
      PolicyDocument.Statement = PolicyDocument.Statement.filter(
        ({ Action }) => ![Action].flat().includes('glue:StartCrawler'),
      );
    }
    expect((await cloud.execute(WEEK)).message).toContain('not authorized to perform glue:');
    expect(cloud.policies.denied.splice(0)).not.toEqual([]);
  });

  describe('the command line', () => {
    const FLAGS = ['backfill', ...dateFlags('10-01', '10-03'), '--feature-version', 'v1', '--chunk-mode', 'daily'];

    test('starts an execution, links to it and follows it', async () => {
      const { code, stdout, stderr } = await cloud.cli(
        ...FLAGS,
        '--stack',
        'Test',
        '--region',
        'us-east-1',
        '--emr-app-id',
        '00app',
      );
      expect(stderr).toContain(
        `console.aws.amazon.com/states/home?region=us-east-1#/v2/executions/details/${cloud.states.executions[0].arn}`,
      );
      expect(stderr).toMatch(/Loading bronze into silver\nRunning 3 jobs\n\[1\/3\].*\n\[2\/3\].*\n\[3\/3\]/);
      expect([code, stdout]).toEqual([0, expect.stringMatching(/days +3 computed/)]);
      expect((await cloud.cli(...FLAGS, '--stack', 'Test', '--dry-run', '--overwrite')).stdout).toMatch(
        /estimate +\$0\.0\d/,
      );
    });

    test('takes its credentials and region from --profile', async () => {
      const file = cloud.tempFile(
        '[profile team]\nregion = eu-west-2\naws_access_key_id = testing\naws_secret_access_key = testing\n',
      );
      const env = {
        AWS_ENDPOINT_URL: cloud.url,
        AWS_CONFIG_FILE: file,
        AWS_ACCESS_KEY_ID: undefined,
        AWS_REGION: undefined,
      };
      const status = (...flags) => cloud.sandbox.cli(['status', '--stack', 'Nope', ...flags], { env });
      expect((await status('--profile', 'team')).stderr).toContain('There is no stack Nope in eu-west-2.');
      expect(await status()).toMatchObject({
        code: 2,
        stderr: expect.stringContaining('Sign in, and check --profile and --region.'),
      });
    });

    test("imports into the stack's bronze, once, where the next run finds it", async () => {
      const file = cloud.tempFile('id;card;ts;amount\nb;c1;13.10.2025;1,5\n');
      const states = [];
      for (const _ of [1, 2])
        states.push(JSON.parse((await cloud.cli('import', file, '--stack', 'Test', '--json')).stdout).files[0].state);
      expect([states, await cloud.keys('bronze/_landed/tx/import/')]).toEqual([
        ['imported', 'known'],
        [expect.stringMatching(/\.jsonl\.gz$/)],
      ]);
      expect((await cloud.execute({ ...WEEK, dryRun: true })).output.filesToLoad).toBe(2);
    });

    test('returns at once with --no-wait', async () => {
      let release: () => void;
      onJob(0, (_, work) =>
        new Promise((resolve) => {
          release = resolve;
        }).then(work),
      );
      const { stdout } = await cloud.cli(
        ...FLAGS,
        '--state-machine-arn',
        cloud.outputs.StateMachineArn,
        '--no-wait',
        '--json',
      );
      const [execution] = cloud.states.executions;
      expect([JSON.parse(stdout).executionArn, execution.status]).toEqual([execution.arn, 'RUNNING']);
      await until(() => release);
      release();
      await execution.ended;
    });

    test('runs the same jobs without Step Functions, taking a queued job for one that is not done yet', async () => {
      pretend((day) => (day === '10-02' ? 'it broke' : undefined));
      const failed = await cloud.cli(...FLAGS, '--stack', 'Test', '--direct-emr', '--concurrency', '9');
      expect(failed).toMatchObject({ code: 1, stderr: expect.stringContaining('2025-10-02: it broke') });
      expect([cloud.states.executions, cloud.emr.peakVcpus <= 16]).toEqual([[], true]);
      pretend();
      expect((await cloud.execute(DAILY)).output).toMatchObject({ filesLoaded: 0, daysComputed: 1 });
    });

    test('exits 2 for a wrong stack, version or resource, and 1 for a failed run', async () => {
      for (const [flags, message] of [
        [['--stack', 'Nope'], 'There is no stack Nope in us-east-1.'],
        [['--stack', 'Test', '--feature-version', 'v3'], '"v3" is not a version'],
        [
          [
            '--stack',
            'Test',
            '--bucket',
            'other',
            '--code-bucket',
            'other',
            '--emr-job-role',
            'other',
            '--glue-crawler',
            'other',
          ],
          'glue.crawlerName: this stack does not use "other". It has "Test-bronze"',
        ],
        [['--state-machine-arn', 'nope'], "is not a state machine's ARN"],
        [['--direct-emr'], '--direct-emr needs --stack'],
      ]) {
        expect(await cloud.cli(...FLAGS, ...flags)).toMatchObject({
          code: 2,
          stderr: expect.stringContaining(message),
        });
      }
      pretend((day) => day && 'it broke');
      expect(await cloud.cli(...FLAGS, '--stack', 'Test')).toMatchObject({
        code: 1,
        stderr: expect.stringContaining('3 chunks failed'),
      });
    });
  });
});
