// A stack under a customer's key, judged by the key's policy as well as by the roles'.
import { Stack } from 'aws-cdk-lib';
import { PolicyDocument, PolicyStatement, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { Cloud } from '../support/aws/cloud';
import { DeployedApp } from '../support/aws/deployed-app';
import { jobKeyUses } from '../support/aws/key-uses';
import { Policies, roleOf } from '../support/aws/policies';
import { arn } from '../support/aws/template';
import { describeWithSpark } from '../support/needs';
import { dates, definitions, event } from '../support/sandbox';
import { newApp, newStack, projectOf } from '../support/stacks';

const IMPORTED = arn('kms', 'key/imported');
const features = { n: { agg: 'count', window: '1h' } };
const STREAMING = definitions({ versions: { v1: { features, streaming: true } }, group: { offline: true } });

/** A stack with every part that can be under a key. `propsIn` gets another stack of the same app. */
function deployedWith(propsIn) {
  const app = newApp();
  newStack({ project: projectOf(STREAMING), ...propsIn(new Stack(app, 'Keys')) }, { app });
  return new DeployedApp(app.synth().directory);
}

/** Who is refused a key, of those that AWS acts as by itself or when a job starts. */
function refused(deployed) {
  const policies = new Policies(deployed);
  const [application] = deployed.all('EMRServerless::Application');
  const roles = [deployed.all('StepFunctions::StateMachine')[0].RoleArn, deployed.outputs.JobRoleArn].map(roleOf);
  const uses = jobKeyUses(application, arn('emr-serverless', '/applications/00app'), roles);
  const principals = [
    ...policies.denied.map((denial) => denial.split(' ')[0]),
    ...uses.filter((use) => !policies.allowsKey(...use)).map(([principal]) => principal),
  ];
  return [...new Set(principals)].sort();
}

test('a key from another stack of the app lets in all who need it, with no cycle and no warning', () => {
  const deployed = deployedWith((keys) => ({ encryptionKey: new Key(keys, 'Key') }));
  expect(refused(deployed)).toEqual([]);
  expect(deployed.warnings.filter((warning) => warning.includes('policy of the key'))).toEqual([]);
});

test("an imported key refuses three services, until its owner adds the warnings' statements", () => {
  const deployed = deployedWith((keys) => ({ encryptionKey: Key.fromKeyArn(keys, 'Key', IMPORTED) }));
  expect(refused(deployed)).toEqual([]);
  expect(deployed.warnings.filter((warning) => warning.includes(IMPORTED))).toHaveLength(3);
  deployed.warnings = [];
  expect(refused(deployed)).toEqual([
    'cloudwatch.amazonaws.com',
    'emr-serverless.amazonaws.com',
    'logs.us-east-1.amazonaws.com',
  ]);
});

test("a bucket under a key of its own does not keep anyone from the stack's key", () => {
  const deployed = deployedWith((keys) => ({
    encryptionKey: new Key(keys, 'Key'),
    bucket: Bucket.fromBucketAttributes(keys, 'Own', { bucketName: 'own', encryptionKey: new Key(keys, 'Other') }),
  }));
  expect(refused(deployed)).toEqual([]);
});

test("the rehearsal refuses roles where a key's policy does not leave it to the account", () => {
  const principals = [new ServicePrincipal('s3.amazonaws.com')];
  const statements = [new PolicyStatement({ principals, actions: ['kms:*'], resources: ['*'] })];
  const deployed = deployedWith((keys) => ({
    encryptionKey: new Key(keys, 'Key', { policy: new PolicyDocument({ statements }) }),
  }));
  expect(refused(deployed)).toContain(roleOf(deployed.outputs.JobRoleArn));
});

describeWithSpark('a deployed stack under a key', () => {
  const INPUT = { ...dates('10-01', '10-02'), featureVersion: 'v1' };
  let cloud: Cloud;

  beforeAll(async () => {
    cloud = await Cloud.deploy(definitions({ features }), {
      props: (cdk, app) => ({ encryptionKey: new cdk.aws_kms.Key(new cdk.Stack(app, 'Keys'), 'Key') }),
    });
  });
  beforeEach(async () => {
    await cloud.reset();
    await cloud.put('a.jsonl', [event('a', '10-01T10:00')]);
    const record = { id: 'a', card: 'c1', event_time: '2025-10-01T10:00:00.000Z', n: 1, feature_version: 'v1' };
    cloud.emr.work = (job) =>
      cloud.emr.pretend(job, undefined, async ({ op, name, location }) => {
        if (op === 'shards') await cloud.write(`${location}/part-0.json`, JSON.stringify(record));
        return name === 'rows' ? [{ dt: '2025-10-01', n: 1 }] : [];
      });
  });
  afterAll(() => cloud.close());

  test('runs its jobs, and publishes', async () => {
    const { output, message } = await cloud.execute(INPUT);
    expect(message ?? output).toMatchObject({ filesLoaded: 1, daysComputed: 2 });
    expect(cloud.featureStore.online()).toMatchObject({ c1: { n: '1' } });
    cloud.expectInBounds();
  });

  test('fails a run with the refusal once the key no longer names EMR Serverless', async () => {
    const { keyPolicies } = cloud.policies;
    for (const [key, statements] of Object.entries(keyPolicies))
      keyPolicies[key] = statements.filter((statement) => !JSON.stringify(statement).includes('emr-serverless'));
    expect((await cloud.execute(INPUT)).message).toContain('emr-serverless.amazonaws.com is not authorized');
    expect(cloud.emr.jobs).toEqual([]);
  });
});
