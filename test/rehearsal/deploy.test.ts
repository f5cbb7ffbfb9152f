// Updates and deletes of a stack whose EMR application has been started, in CloudFormation's order.
import { Duration } from 'aws-cdk-lib';
import { Cloud } from '../support/aws/cloud';
import { Deployed } from '../support/aws/template';
import { describeWithSpark } from '../support/needs';
import { dates, definitions, event } from '../support/sandbox';
import { newStack, projectOf, resourcesOf, templateOf } from '../support/stacks';
import { until } from '../support/until';

const CONFIG = definitions({ group: { online: false } });
const INPUT = { ...dates('10-01', '10-02'), featureVersion: 'v1' };
const NAMES_THE_JOB = /1 job has not ended: 00job\d \(\S+, RUNNING\)\. .*cancel-job-run --application-id 00app/;

const templateWith = (props = {}) => templateOf(newStack({ project: projectOf(CONFIG), ...props }));

/** As the release made it: on ARM64, and with no custom resource. */
function asReleased(template) {
  const released = structuredClone(template);
  for (const [id, { Type }] of Object.entries(released.Resources))
    if (Type.startsWith('Custom::')) delete released.Resources[id];
  for (const application of Object.values(resourcesOf(released, 'EMRServerless::Application'))) {
    application.Properties.Architecture = 'ARM64';
    application.DependsOn = [];
  }
  return released;
}

describeWithSpark('a stack whose application is started', () => {
  let cloud: Cloud;
  let today: object;
  let larger: object;

  const application = () => cloud.emr.application;
  const idsWith = (status) =>
    cloud.stack.events.filter(({ ResourceStatus }) => ResourceStatus === status).map((each) => each.LogicalResourceId);

  function deployedFrom(template) {
    cloud.stack.template = template;
    [application().properties] = new Deployed(template).all('EMRServerless::Application');
  }

  /** Starts an execution whose job runs until the returned function is called. */
  async function startJob() {
    const { promise, resolve } = Promise.withResolvers();
    cloud.emr.work = (job) => promise.then(() => cloud.emr.pretend(job));
    const execution = cloud.states.start({ ...INPUT, overwrite: true });
    await until(() => cloud.emr.jobs.at(-1).state === 'RUNNING');
    return async () => {
      resolve();
      expect((await execution.ended).status).toBe('SUCCEEDED');
    };
  }

  /** Fails the update at the resource Late, after the application has changed and `meanwhile` has run. */
  function failLate(meanwhile) {
    cloud.stack.before = async (id) => {
      if (id !== 'Late') return;
      cloud.stack.before = () => {};
      await meanwhile();
      throw new Error('Something else failed.');
    };
  }

  function withLateResource(template) {
    const DependsOn = Object.keys(resourcesOf(template, 'EMRServerless::Application'));
    return { ...template, Resources: { ...template.Resources, Late: { Type: 'AWS::SNS::Topic', DependsOn } } };
  }

  beforeAll(async () => {
    cloud = await Cloud.deploy(CONFIG);
    today = templateWith();
    larger = templateWith({ maxVcpus: 32 });
  });
  beforeEach(async () => {
    await cloud.reset();
    deployedFrom(today);
    await cloud.put('a.jsonl', [event('a', '10-01T10:00')]);
    cloud.emr.work = (job) => cloud.emr.pretend(job);
    await cloud.execute(INPUT);
    expect(application().state).toBe('STARTED');
  });
  afterEach(() => cloud.expectInBounds());
  afterAll(() => cloud.close());

  test('could not be destroyed as it was released, until the application had stopped itself', async () => {
    deployedFrom(asReleased(today));
    application().pass(4);
    expect((await cloud.stack.destroy()).reason).toContain('Current status: STARTED');
    application().pass(1);
    expect((await cloud.stack.destroy()).status).toBe('DELETE_COMPLETE');
  });

  test("is left alone by the creation of another stack, which has no application's id yet", async () => {
    expect(await cloud.stack.create(today)).toEqual({ status: 'CREATE_COMPLETE' });
    expect(application().state).toBe('STARTED');
  });

  test('is destroyed when it is idle', async () => {
    expect(await cloud.stack.destroy()).toEqual({ status: 'DELETE_COMPLETE' });
    expect(application().state).toBe('TERMINATED');
  });

  test('is not destroyed while a job runs: it names the job, and loses no resource', async () => {
    const finish = await startJob();
    expect(await cloud.stack.destroy()).toEqual({
      status: 'DELETE_FAILED',
      reason: expect.stringMatching(NAMES_THE_JOB),
    });
    expect(idsWith('DELETE_COMPLETE').filter((id) => id !== 'CDKMetadata')).toEqual([]);
    await finish();
    expect((await cloud.stack.destroy()).status).toBe('DELETE_COMPLETE');
  });

  test('takes each kind of change when it is idle, and starts again for the next job', async () => {
    for (const template of [
      larger,
      templateWith({ idleTimeout: Duration.hours(1) }),
      templateWith({ tags: { a: 'b' } }),
    ]) {
      deployedFrom(today);
      expect(await cloud.stack.update(template)).toEqual({ status: 'UPDATE_COMPLETE' });
      expect(application().state).toBe('STOPPED');
      expect((await cloud.execute({ ...INPUT, overwrite: true })).status).toBe('SUCCEEDED');
    }
  });

  test('while a job runs, takes a change that leaves the application alone, and rolls back any other', async () => {
    const finish = await startJob();
    expect((await cloud.stack.update(templateWith({ maxRecordsPerSecond: 50 }))).status).toBe('UPDATE_COMPLETE');
    expect(await cloud.stack.update(larger)).toEqual({
      status: 'UPDATE_ROLLBACK_COMPLETE',
      reason: expect.stringMatching(NAMES_THE_JOB),
    });
    await finish();
  });

  test('moves from the release to x86 in place, once no job runs', async () => {
    deployedFrom(asReleased(today));
    const finish = await startJob();
    expect(await cloud.stack.update(today)).toEqual({
      status: 'UPDATE_ROLLBACK_COMPLETE',
      reason: expect.stringMatching(NAMES_THE_JOB),
    });
    await finish();
    expect(await cloud.stack.update(today)).toEqual({ status: 'UPDATE_COMPLETE' });
    expect(application()).toMatchObject({ state: 'STOPPED', properties: { Architecture: 'X86_64' } });
  });

  test('rolls back to the release when something else fails', async () => {
    deployedFrom(asReleased(today));
    failLate(() => expect(application().properties.Architecture).toBe('X86_64'));
    expect((await cloud.stack.update(withLateResource(today))).status).toBe('UPDATE_ROLLBACK_COMPLETE');
    expect(application().properties.Architecture).toBe('ARM64');
  });

  test('rolls back though a run has started the application again meanwhile', async () => {
    failLate(() => cloud.execute({ ...INPUT, overwrite: true }));
    expect(await cloud.stack.update(withLateResource(larger))).toEqual({
      status: 'UPDATE_ROLLBACK_COMPLETE',
      reason: 'Something else failed.',
    });
    expect(application().properties.MaximumCapacity.Cpu).toBe('16 vCPU');
  });

  test('a rollback waits for a job as long as it can, and then says how to go on', async () => {
    let finish: () => Promise<void>;
    failLate(async () => {
      finish = await startJob();
      cloud.lambdas.before = (id) => (id.startsWith('Spark') ? { remainingMs: 61_000 } : undefined);
    });
    const { status, reason } = await cloud.stack.update(withLateResource(larger));
    expect(status).toBe('UPDATE_ROLLBACK_FAILED');
    expect(reason).toMatch(NAMES_THE_JOB);
    expect(reason).toContain('aws cloudformation continue-update-rollback --stack-name Test');

    cloud.lambdas.before = () => {};
    let looks = 0;
    cloud.beforeForward = (operation) => operation === 'ListJobRuns' && ++looks === 2 && finish();
    expect((await cloud.stack.continueRollback()).status).toBe('UPDATE_ROLLBACK_COMPLETE');
    cloud.beforeForward = undefined;
  });
});
