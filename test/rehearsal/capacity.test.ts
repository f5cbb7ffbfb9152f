// Runs that share the application's capacity, on the real Lambdas with a pretended Spark.
import { doctor } from '../../lib';
import { addAccount } from '../support/aws/account';
import { Cloud } from '../support/aws/cloud';
import { failure } from '../support/aws/policies';
import { longTest } from '../support/long';
import { describeWithSpark } from '../support/needs';
import { dateFlags, dates, definitions, event } from '../support/sandbox';
import { until } from '../support/until';

const versions = { v1: { features: { n: { agg: 'count', window: '1h' } } }, v2: { extends: 'v1' } };
const DIRECT = ['backfill', '--stack', 'Test', '--direct-emr', '--feature-version', 'v2'];
// The 90M events of 1 October take a job of 14 vCPUs, and any other day one of 6. The cap is 16.
const BUSY_DAY = { day: '2025-10-01', stored: 90e6, events: 90e6, newDuplicates: 0, newFiltered: 0, digest: '1' };
const REPORTS = {
  files0: [{ file: 'a.jsonl', rows: 90e6, rejected: 0, absent: '' }],
  touched0: [{ dt: BUSY_DAY.day }],
  days0: [BUSY_DAY],
};
const large = (featureVersion) => ({ ...dates('10-01', '10-01'), featureVersion });
const small = (featureVersion) => ({ ...dates('10-09', '10-09'), featureVersion });

describeWithSpark('an application of 16 vCPUs', () => {
  let cloud: Cloud;

  const pretend = (job) => cloud.emr.pretend(job, undefined, async ({ name }) => REPORTS[name] ?? []);
  const jobs = () => cloud.emr.jobs.slice(1).map(({ vcpus, state }) => `${vcpus} ${state}`);
  const waitsOf = ({ history }) => history.filter(({ type }) => type === 'WaitStateEntered').length;
  const hasWaited = (execution) => until(() => waitsOf(execution) >= 2 || execution.status !== 'RUNNING');

  /** Has `start` start a job, which runs until the returned function is called. */
  async function hold(start) {
    const { promise, resolve } = Promise.withResolvers();
    const held = cloud.emr.jobs.length;
    cloud.emr.work = async (job) => {
      if (cloud.emr.jobs[held] === job) await promise;
      if (job.jobDriver.sparkSubmit.entryPointArguments) await pretend(job);
    };
    const started = start();
    await until(() => cloud.emr.jobs.length > held);
    return () => {
      resolve();
      return started;
    };
  }

  /** A job that Hindcast did not start. */
  const foreignJob = (conf) =>
    cloud.emr.StartJobRun({
      clientToken: `foreign${cloud.emr.jobs.length}`,
      executionRoleArn: cloud.outputs.JobRoleArn,
      executionTimeoutMinutes: 10_080,
      jobDriver: { sparkSubmit: { entryPoint: 's3://theirs/job.py', sparkSubmitParameters: conf } },
    });
  const executors = (initial, most) =>
    [`executor.instances=${initial}`, `dynamicAllocation.initialExecutors=${initial}`]
      .concat(`dynamicAllocation.maxExecutors=${most}`)
      .map((setting) => `--conf spark.${setting}`)
      .join(' ');

  beforeAll(async () => {
    cloud = await Cloud.deploy(definitions({ versions, group: { online: false } }));
  });
  beforeEach(async () => {
    await cloud.reset();
    await cloud.put('a.jsonl', [event('a', '10-01T10:00')]);
    cloud.emr.work = pretend;
    await cloud.execute({ ...large('v1'), skipGold: true });
  });
  afterEach(() => cloud.expectInBounds());
  afterAll(() => cloud.close());

  test('a second execution waits for room, and no job is refused', async () => {
    const finishFirst = await hold(() => cloud.execute(large('v1')));
    const second = cloud.states.start(small('v2'));
    await hasWaited(second);
    expect(jobs()).toEqual(['14 RUNNING']);
    expect((await finishFirst()).status).toBe('SUCCEEDED');
    expect((await second.ended).status).toBe('SUCCEEDED');
    expect(jobs()).toEqual(['14 SUCCESS', '6 SUCCESS']);
  });

  test('executions that fit together run together', async () => {
    const finishFirst = await hold(() => cloud.execute(small('v1')));
    const second = await cloud.execute(small('v2'));
    expect([waitsOf(second), jobs()]).toEqual([0, ['6 RUNNING', '6 SUCCESS']]);
    await finishFirst();
  });

  test('the command line waits for an execution, and an execution for the command line', async () => {
    const finishExecution = await hold(() => cloud.execute(large('v1')));
    let calls = 0;
    cloud.beforeForward = () => {
      calls++;
    };
    const command = cloud.cli(...DIRECT, ...dateFlags('10-09'));
    await until(async () => (await cloud.keys('jobs/')).filter((key) => key.endsWith('plan.json')).length === 3);
    const planned = calls;
    await until(() => calls > planned + 6);
    cloud.beforeForward = undefined;
    expect(jobs()).toEqual(['14 RUNNING']);
    await finishExecution();
    expect(await command).toMatchObject({ code: 0 });

    const finishCommand = await hold(() => cloud.cli(...DIRECT, ...dateFlags('10-01')));
    const execution = cloud.states.start(small('v1'));
    await hasWaited(execution);
    expect(await finishCommand()).toMatchObject({ code: 0 });
    await execution.ended;
    expect(jobs()).toEqual(['14 SUCCESS', '6 SUCCESS', '14 SUCCESS', '6 SUCCESS']);
  });

  test("the doctor's job takes no room from a running one, and can be stopped while it waits", async () => {
    const finish = await hold(() => cloud.execute(large('v1')));
    addAccount(cloud);
    const endpoint = process.env.AWS_ENDPOINT_URL;
    process.env.AWS_ENDPOINT_URL = cloud.url;
    const { findings } = await doctor({ stack: 'Test', smoke: true, signal: AbortSignal.timeout(0) }).finally(() => {
      process.env.AWS_ENDPOINT_URL = endpoint;
    });
    expect(findings.at(-1)).toMatchObject({ status: 'unchecked', fix: expect.stringContaining('behind other jobs') });
    expect(jobs()).toEqual(['14 RUNNING']);
    await finish();
  });

  test('the room of an aborted execution is free again, once its job has ended', async () => {
    const endJob = await hold(() => cloud.states.start(large('v1')));
    const aborted = cloud.states.executions.at(-1);
    aborted.abort();
    await aborted.ended;
    const next = cloud.states.start(small('v2'));
    await hasWaited(next);
    endJob();
    expect((await next.ended).status).toBe('SUCCEEDED');
  });

  test.each([
    ['at submission', 3, '16 RUNNING'],
    ['midway', 1, '8 RUNNING'],
  ])("a job refused %s for another's job waits that out, and gets no more memory", async (_, count, foreign) => {
    const endForeign = await hold(() => foreignJob(executors(count, count)));
    const execution = cloud.states.start(large('v1'));
    await hasWaited(execution);
    expect(jobs()).toEqual([foreign, '14 FAILED']);
    endForeign();
    expect((await execution.ended).output).toMatchObject({ daysComputed: 1, failedChunks: [] });
    expect(cloud.emr.jobs.slice(2).map(({ conf }) => conf['spark.executor.memory'])).toEqual(['7g', '7g']);
  });

  test('a refused load waits too, from the state machine and from the command line', async () => {
    for (const run of [() => cloud.execute(small('v1')), () => cloud.cli(...DIRECT, ...dateFlags('10-09'))]) {
      await cloud.put(`${cloud.emr.jobs.length}.jsonl`, [event('b', '10-01T11:00')]);
      const endForeign = await hold(() => foreignJob(executors(3, 3)));
      const before = cloud.emr.jobs.length;
      const running = run();
      await until(() => cloud.emr.jobs.length > before);
      endForeign();
      const { status, code } = await running;
      expect(status === 'SUCCEEDED' || code === 0).toBe(true);
      const loads = cloud.emr.jobs.slice(before, before + 2);
      expect(loads.map(({ state, conf }) => `${state} ${conf['spark.executor.memory']}`)).toEqual([
        'FAILED 14g',
        'SUCCESS 14g',
      ]);
    }
  });

  test("a job that times out in EMR's queue is started again, with no more memory", async () => {
    const { promise, resolve } = Promise.withResolvers();
    cloud.emr.work = (job) => (job.name ? pretend(job) : promise);
    for (const _ of [1, 2]) foreignJob(executors(1, 1));
    const execution = cloud.states.start(small('v1'));
    await until(() => cloud.emr.jobs[3]?.state === 'QUEUED');
    cloud.emr.application.pass(720);
    await hasWaited(execution);
    resolve();
    expect((await execution.ended).status).toBe('SUCCEEDED');
    expect(cloud.emr.jobs[4].conf['spark.executor.memory']).toBe('7g');
  });

  test('a job that EMR cancels at its timeout is not taken for lost, and so is not run again', async () => {
    const finish = await hold(() => cloud.execute(small('v1')));
    cloud.emr.application.pass(12 * 60);
    const execution = await cloud.ending(cloud.states.executions.at(-1));
    expect([execution.message, jobs()]).toEqual([
      expect.stringContaining('timed out after 720 minutes'),
      ['6 CANCELLED'],
    ]);
    await finish();
  });

  test('a refusal by the API itself is tried again, from the state machine and from the command line', async () => {
    let refusals = 0;
    cloud.emr.beforeStart = () => {
      if (refusals++ % 2 === 0) throw failure('ValidationException', 'The application has exceeded maximumCapacity');
    };
    expect((await cloud.execute(small('v1'))).status).toBe('SUCCEEDED');
    expect(await cloud.cli(...DIRECT, ...dateFlags('10-09'))).toMatchObject({ code: 0 });
    expect(cloud.emr.jobs.slice(1).map(({ conf }) => conf['spark.executor.memory'])).toEqual(['7g', '7g']);
  });

  test('a job that never fits the account fails the run as a quota, not as a lost job', async () => {
    cloud.emr.application.accountVcpus = 4;
    expect((await cloud.execute(small('v1'))).message).toContain('service limit');
    const { problems } = JSON.parse((await cloud.cli('diagnose', '--stack', 'Test', '--json')).stdout);
    expect([problems.map(({ cause }) => cause), jobs().length]).toEqual([['quota'], 5]);
  });

  longTest('a wait of a year fits the history', async () => {
    const finishFirst = await hold(() => cloud.execute(large('v1')));
    const second = cloud.states.start(small('v2'));
    while (second.status === 'RUNNING' && second.waitedSeconds < 365 * 86_400) {
      const waits = waitsOf(second);
      await until(() => waitsOf(second) > waits || second.status !== 'RUNNING');
    }
    await finishFirst();
    expect((await second.ended).status).toBe('SUCCEEDED');
    expect(second.history.length).toBeLessThan(5000);
  });
});

describeWithSpark('a large application', () => {
  longTest("starts forty jobs at once, though that is beyond StartJobRun's burst", async () => {
    const cloud = await Cloud.deploy(definitions({ versions, group: { online: false } }), { maxVcpus: 240 });
    try {
      await cloud.put('a.jsonl', [event('a', '10-01T10:00')]);
      cloud.emr.work = async (job) => {
        if (cloud.emr.jobs.length > 1) await until(() => cloud.emr.jobs.length === 41);
        await cloud.emr.pretend(job);
      };
      const input = { ...dates('09-01', '10-10'), featureVersion: 'v1', chunkSizeDays: 1, concurrency: 40 };
      expect((await cloud.execute(input)).output.daysComputed).toBe(40);
      expect([cloud.emr.peakVcpus, cloud.emr.application.throttled > 0]).toEqual([240, true]);
      cloud.expectInBounds();
    } finally {
      await cloud.close();
    }
  });
});
