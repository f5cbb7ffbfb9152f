// Another stack, or another app, uses what a Hindcast stack has made.
import { CfnParameter, Stack } from 'aws-cdk-lib';
import { Table } from 'aws-cdk-lib/aws-dynamodb';
import { Grant, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { Queue } from 'aws-cdk-lib/aws-sqs';
import {
  BackfillStateMachine,
  BronzeCrawler,
  BronzeLocations,
  FeatureGroup,
  FeatureGroups,
  FeatureLake,
  SourceStream,
  SparkApplication,
} from '../../lib/cdk';
import { Policies } from '../support/aws/policies';
import { ACCOUNT, arn, Deployed } from '../support/aws/template';
import { definitions } from '../support/sandbox';
import { newApp, newStack, projectOf, resourcesOf, templateOf } from '../support/stacks';

const features = { n: { agg: 'count', window: '1h' } };
const project = projectOf(definitions({ versions: { v1: { features, streaming: true }, v2: { features } } }));

const newRole = (stack, id) => new Role(stack, id, { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });

/** A role for each use, so that what one grant gives cannot hide what another lacks. */
function grantAll(stack, { group, lake, backfill, stream, spark }) {
  group.grantRead(newRole(stack, 'Model'));
  lake.grantRead(newRole(stack, 'Trainer'));
  lake.grantQuery(newRole(stack, 'Analyst'));
  backfill.grantStartExecution(newRole(stack, 'Operator'));
  stream.grantPutEvents(newRole(stack, 'Producer'));
  spark.grantStartJobs(newRole(stack, 'Submitter'));
}

/** A stack as if deployed after those that it imports values from. */
function deployedWithImports(assembly, id) {
  const { template, dependencies } = assembly.getStackArtifact(id);
  const exported = {};
  for (const other of dependencies.filter((each) => each.template)) {
    const deployed = deployedWithImports(assembly, other.id);
    for (const { Export, Value } of Object.values(other.template.Outputs)) {
      if (Export) exported[Export.Name] = deployed.resolve(Value);
    }
  }
  const withImports = (_, value) => (value?.['Fn::ImportValue'] ? exported[value['Fn::ImportValue']] : value);
  return new Deployed(JSON.parse(JSON.stringify(template), withImports));
}

/** Whether the role of a construct id may do an action on a resource. */
function judgeOf(deployed) {
  const policies = new Policies(deployed);
  return (name, action, resource, context) => {
    const role = deployed.all('IAM::Role').find(({ id }) => id.startsWith(name));
    return policies.allows(role.id, action, resource, context);
  };
}

function inSameApp() {
  const app = newApp();
  const encryptionKey = new Key(new Stack(app, 'Keys'), 'Key');
  const hindcast = newStack({ project, encryptionKey }, { app });
  const { lake, backfill, spark } = hindcast;
  const group = hindcast.featureGroup('g_v1');
  grantAll(new Stack(app, 'User'), { group, lake, backfill, spark, stream: hindcast.sourceStream('tx') });
  const assembly = app.synth();
  const deployed = deployedWithImports(assembly, 'Test');
  const key = arn('kms', `key/${deployedWithImports(assembly, 'Keys').all('KMS::Key')[0].id}`);
  return { assembly, key, outputs: deployed.outputs, may: judgeOf(deployedWithImports(assembly, 'User')) };
}

/** It knows the first app only by the outputs and the key's ARN. */
function inAnotherApp({ outputs, key }) {
  const stack = new Stack(newApp(), 'User');
  const encryptionKey = Key.fromKeyArn(stack, 'Key', key);
  const namePrefix = outputs.NamePrefix;
  grantAll(stack, {
    group: FeatureGroup.fromFeatureGroupAttributes(stack, 'Group', { featureGroupName: 'Test-g-v1', encryptionKey }),
    lake: FeatureLake.fromFeatureLakeAttributes(stack, 'Lake', {
      namePrefix,
      bucket: Bucket.fromBucketName(stack, 'Bucket', outputs.Bucket),
      ledger: Table.fromTableName(stack, 'Ledger', outputs.LedgerTable),
      encryptionKey,
    }),
    backfill: BackfillStateMachine.fromNamePrefix(stack, 'Backfill', namePrefix),
    stream: SourceStream.fromSourceStreamAttributes(stack, 'Stream', {
      streamArn: arn('kinesis', `stream/${outputs.StreamOfTx}`),
      encryptionKey,
    }),
    spark: SparkApplication.fromSparkApplicationAttributes(stack, 'Spark', {
      namePrefix,
      applicationId: outputs.ApplicationId,
      jobRole: Role.fromRoleArn(stack, 'JobRole', outputs.JobRoleArn),
      encryptionKey,
    }),
  });
  return judgeOf(new Deployed(templateOf(stack)));
}

const first = inSameApp();

describe.each([
  ['a second stack of the same app', first.may],
  ['a stack of another app', inAnotherApp(first)],
])('in %s', (_, may) => {
  const { outputs, key } = first;
  const object = (name) => `arn:aws:s3:::${outputs.Bucket}/${name}`;
  const allowed = (role, resource, actions) => actions.filter((action) => may(role, action, resource));
  const onKey = (role) => allowed(role, key, ['kms:Decrypt', 'kms:GenerateDataKey', 'kms:ScheduleKeyDeletion']);
  const onObject = (role, name) => allowed(role, object(name), ['s3:GetObject', 's3:PutObject', 's3:DeleteObject']);

  test("a model may read one version's records, and may not write them or read another's", () => {
    const reads = ['sagemaker:GetRecord', 'sagemaker:BatchGetRecord'];
    const actions = [...reads, 'sagemaker:PutRecord', 'sagemaker:BatchWriteRecord', 'sagemaker:DeleteRecord'];
    expect(allowed('Model', arn('sagemaker', 'feature-group/Test-g-v1'), actions)).toEqual(reads);
    expect(allowed('Model', arn('sagemaker', 'feature-group/test-g-v1'), actions)).toEqual(reads);
    expect(allowed('Model', arn('sagemaker', 'feature-group/Test-g-v2'), actions)).toEqual([]);
    expect(onKey('Model')).toEqual(['kms:Decrypt']);
  });

  test.each(['Trainer', 'Analyst'])('%s may read tables and the ledger, and may not write or read bronze', (role) => {
    const ledger = arn('dynamodb', `table/${outputs.LedgerTable}`);
    const table = arn('glue', 'table/test_gold/g_v1');
    expect(onObject(role, 'warehouse/test_gold.db/g_v1/a.parquet')).toEqual(['s3:GetObject']);
    expect(onObject(role, 'ledger/a')).toEqual(['s3:GetObject']);
    expect(onObject(role, 'bronze/a.csv')).toEqual([]);
    expect(allowed(role, table, ['glue:GetTable', 'glue:UpdateTable'])).toEqual(['glue:GetTable']);
    expect(allowed(role, ledger, ['dynamodb:Query', 'dynamodb:PutItem'])).toEqual(['dynamodb:Query']);
  });

  test('only a grant to query lets Athena run and write its results', () => {
    const workGroup = arn('athena', 'workgroup/Test');
    expect(may('Analyst', 'athena:StartQueryExecution', workGroup)).toBe(true);
    expect(onObject('Analyst', 'athena/a.csv')).toEqual(['s3:GetObject', 's3:PutObject']);
    expect(onKey('Analyst')).toEqual(['kms:Decrypt', 'kms:GenerateDataKey']);
    expect(may('Trainer', 'athena:StartQueryExecution', workGroup)).toBe(false);
    expect(onObject('Trainer', 'athena/a.csv')).toEqual([]);
    expect(onKey('Trainer')).toEqual(['kms:Decrypt']);
  });

  test('an operator may start and follow a run, and may not stop one or change the state machine', () => {
    const follows = ['states:DescribeExecution', 'states:GetExecutionHistory'];
    const actions = ['states:StartExecution', ...follows, 'states:StopExecution', 'states:UpdateStateMachine'];
    expect(allowed('Operator', outputs.StateMachineArn, actions)).toEqual(['states:StartExecution']);
    expect(allowed('Operator', arn('states', 'execution:Test-backfill:a'), actions)).toEqual(follows);
    expect(allowed('Operator', arn('states', 'execution:Other-backfill:a'), actions)).toEqual([]);
  });

  test('a producer may put events, and may not read them', () => {
    const puts = ['kinesis:PutRecord', 'kinesis:PutRecords'];
    const stream = arn('kinesis', `stream/${outputs.StreamOfTx}`);
    expect(allowed('Producer', stream, [...puts, 'kinesis:GetRecords'])).toEqual(puts);
    expect(onKey('Producer')).toEqual(['kms:Decrypt', 'kms:GenerateDataKey']);
  });

  test('a submitter may start jobs, and may pass the job role to EMR alone', () => {
    const application = arn('emr-serverless', '/applications/00app');
    const mayPass = (to) => may('Submitter', 'iam:PassRole', outputs.JobRoleArn, { 'iam:PassedToService': to });
    expect(may('Submitter', 'emr-serverless:StartJobRun', application)).toBe(true);
    expect(may('Submitter', 'emr-serverless:GetJobRun', `${application}/jobruns/1`)).toBe(true);
    expect(['emr-serverless.amazonaws.com', 'ec2.amazonaws.com'].map(mayPass)).toEqual([true, false]);
    expect(onKey('Submitter')).toEqual(['kms:Decrypt', 'kms:GenerateDataKey']);
  });
});

test('stacks depend on each other one way: the user on Hindcast, and both on the key', () => {
  const stacksBefore = (id) => first.assembly.getStackArtifact(id).dependencies.filter((each) => each.template);
  const idsBefore = (id) => stacksBefore(id).map((each) => each.id);
  expect(idsBefore('User').sort()).toEqual(['Keys', 'Test']);
  expect(idsBefore('Test')).toEqual(['Keys']);
  expect(idsBefore('Keys')).toEqual([]);
});

test("an import by ARN keeps the ARN's region, and one by name takes the stack's", () => {
  const stack = new Stack(newApp(), 'User');
  const role = newRole(stack, 'Role');
  const inIreland = (service, resource) => `arn:aws:${service}:eu-west-1:${ACCOUNT}:${resource}`;
  const group = FeatureGroup.fromFeatureGroupArn(stack, 'FarGroup', inIreland('sagemaker', 'feature-group/Far-g-v1'));
  const stateMachineArn = inIreland('states', 'stateMachine:Far-backfill');
  group.grantRead(role);
  BackfillStateMachine.fromStateMachineArn(stack, 'Backfill', stateMachineArn).grantStartExecution(role);
  SourceStream.fromStreamArn(stack, 'FarStream', inIreland('kinesis', 'stream/far')).grantPutEvents(role);
  SourceStream.fromStreamName(stack, 'NearStream', 'near').grantPutEvents(role);
  FeatureGroup.fromFeatureGroupName(stack, 'NearGroup', 'Near-g-v1').grantRead(role);

  const may = judgeOf(new Deployed(templateOf(stack)));
  expect([group.featureGroupName, group.env.region]).toEqual(['Far-g-v1', 'eu-west-1']);
  expect(may('Role', 'sagemaker:GetRecord', inIreland('sagemaker', 'feature-group/far-g-v1'))).toBe(true);
  expect(may('Role', 'sagemaker:GetRecord', arn('sagemaker', 'feature-group/far-g-v1'))).toBe(false);
  expect(may('Role', 'sagemaker:GetRecord', arn('sagemaker', 'feature-group/Near-g-v1'))).toBe(true);
  expect(may('Role', 'states:DescribeExecution', inIreland('states', 'execution:Far-backfill:a'))).toBe(true);
  expect(may('Role', 'kinesis:PutRecord', inIreland('kinesis', 'stream/far'))).toBe(true);
  expect(may('Role', 'kinesis:PutRecord', arn('kinesis', 'stream/near'))).toBe(true);
});

test('an ARN that is known only at deploy time is granted as it is', () => {
  const stack = new Stack(newApp(), 'User');
  const group = FeatureGroup.fromFeatureGroupArn(stack, 'Group', new CfnParameter(stack, 'Arn').valueAsString);
  const { principalStatement } = group.grantRead(newRole(stack, 'Role'));
  expect(stack.resolve(principalStatement.resources)).toEqual([{ Ref: 'Arn' }]);
});

test('constructs can be built on an imported lake', () => {
  const stack = new Stack(newApp(), 'User');
  const lake = FeatureLake.fromFeatureLakeAttributes(stack, 'Lake', {
    namePrefix: 'My-Shop',
    bucket: Bucket.fromBucketName(stack, 'Bucket', 'shop'),
    ledger: Table.fromTableName(stack, 'Ledger', 'ledger'),
  });
  const bronze = new BronzeLocations(stack, 'Bronze', { project, lake });
  new BronzeCrawler(stack, 'Crawler', { lake, bronze });
  new SparkApplication(stack, 'Spark', { lake });
  new SourceStream(stack, 'Source', { lake, source: 'tx' });
  new FeatureGroups(stack, 'Groups', { project, lake, lockFile: false });

  const deployed = new Deployed(templateOf(stack));
  expect(deployed.all('Glue::Crawler')[0].DatabaseName).toBe('my_shop_bronze');
  expect(deployed.all('SageMaker::FeatureGroup')[0].FeatureGroupName).toBe('My-Shop-g-v1');
  expect(judgeOf(deployed)('SparkJobRole', 's3:PutObject', 'arn:aws:s3:::shop/warehouse/a')).toBe(true);
  expect(deployed.all('S3::Bucket')).toEqual([]);
});

describe('a stack without a key', () => {
  const hindcast = newStack({ project });
  const { lake, bronze, spark, crawler, featureGroups, backfill } = hindcast;

  const granting = {
    'lake.grantRead': (role) => lake.grantRead(role),
    'lake.grantQuery': (role) => lake.grantQuery(role),
    'lake.grantFolder': (role) => lake.grantFolder(role, 'exports/', 'GetObject'),
    'lake.grantLedger': (role) => lake.grantLedger(role, 'write'),
    'lake.grantDatabases': (role) => lake.grantDatabases(role, ['gold'], ['GetTable']),
    'bronze.grantList': (role) => bronze.grantList(role),
    'bronze.grantRead': (role) => bronze.grantRead(role),
    'spark.grantJobRuns': (role) => spark.grantJobRuns(role, 'GetJobRun'),
    'spark.grantStartJobs': (role) => spark.grantStartJobs(role),
    'crawler.grantRun': (role) => crawler.grantRun(role),
    'crawler.grantCatalog': (role) => crawler.grantCatalog(role),
    'featureGroups.grant': (role) => featureGroups.grant(role, 'GetRecord'),
    'featureGroups.grantPublish': (role) => featureGroups.grantPublish(role),
    'featureGroup.grantRead': (role) => hindcast.featureGroup('g_v1').grantRead(role),
    'backfill.grantStartExecution': (role) => backfill.grantStartExecution(role),
    'sourceStream.grantPutEvents': (role) => hindcast.sourceStream('tx').grantPutEvents(role),
  };
  const grants = {};
  const templates = {};

  // A role says which policy holds a statement only as the app is synthesized.
  beforeAll(() => {
    const stacks = Object.entries(granting).map(([name, grantTo]) => {
      const stack = new Stack(hindcast.node.root, name.replace('.', '-'));
      grants[name] = grantTo(newRole(stack, 'Role'));
      grants[name].applyBefore(new Queue(stack, 'Queue'));
      return [name, stack];
    });
    for (const [name, stack] of stacks) templates[name] = templateOf(stack);
  });

  test.each(Object.keys(granting))('%s returns a Grant that a resource can wait for', (name) => {
    const grant = grants[name];
    expect(grant).toBeInstanceOf(Grant);
    expect(grant.success).toBe(true);
    expect(Object.values(resourcesOf(templates[name], 'SQS::Queue'))[0].DependsOn).toEqual(
      Object.keys(resourcesOf(templates[name], 'IAM::Policy')),
    );
  });

  test('gives the same feature group each time, and says what is wrong with a name', () => {
    const group = hindcast.featureGroup('g_v2');
    expect(hindcast.featureGroup('g_v2') === group).toBe(true);
    expect(() => hindcast.featureGroup('g_v3')).toThrow('"g_v3" is not a feature group.');
    expect(() => hindcast.sourceStream('txx')).toThrow('Test: "txx" has no stream. Did you mean "tx"?');
  });
});

test('a version that is not online has no group, and a stack that does not stream has no stream', () => {
  const hindcast = newStack({ project: projectOf(definitions({ group: { online: false } })) });
  expect(() => hindcast.featureGroup('g_v1')).toThrow('g_v1 has no feature group, since it says online: false.');
  expect(() => hindcast.sourceStream('tx')).toThrow('"tx" has no stream. This stack deploys none.');
  expect(hindcast.featureGroups.grantPublish(newRole(hindcast, 'Role')).success).toBe(false);
});

test('an import refuses attributes that name nothing, or the wrong thing', () => {
  const stack = new Stack(newApp(), 'User');
  const both = { featureGroupName: 'a', featureGroupArn: arn('sagemaker', 'feature-group/b') };
  const oneOf = 'User/Group: give one of featureGroupName and featureGroupArn.';
  expect(() => FeatureGroup.fromFeatureGroupAttributes(stack, 'Group', {})).toThrow(oneOf);
  expect(() => FeatureGroup.fromFeatureGroupAttributes(stack, 'Group', both)).toThrow(oneOf);
  expect(() => FeatureGroup.fromFeatureGroupArn(stack, 'Group', arn('sagemaker', 'model/a'))).toThrow(
    "is not a feature group's ARN",
  );
  expect(() => BackfillStateMachine.fromBackfillStateMachineAttributes(stack, 'Backfill', {})).toThrow(
    'give stateMachineArn or namePrefix.',
  );
});
