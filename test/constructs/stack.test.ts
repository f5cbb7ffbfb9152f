import { Duration, Stack, Tags } from 'aws-cdk-lib';
import { Vpc } from 'aws-cdk-lib/aws-ec2';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { AwsSolutionsChecks } from 'cdk-nag';
import picomatch from 'picomatch';
import {
  BackfillStateMachine,
  BronzeCrawler,
  BronzeLocations,
  FeatureGroups,
  FeatureLake,
  SparkApplication,
} from '../../lib/cdk';
import { Policies } from '../support/aws/policies';
import { Deployed } from '../support/aws/template';
import { ROOT } from '../support/needs';
import { definitions, runProcess } from '../support/sandbox';
import { newApp, newStack, projectOf, resourcesOf, templateOf } from '../support/stacks';

const count = { agg: 'count', window: '1h' };
const findings = (app) => new AwsSolutionsChecks(app).validateScope(app).violations.map(({ ruleName }) => ruleName);
const roleNamed = (deployed, part) => deployed.all('IAM::Role').find(({ id }) => id.includes(part)).id;

describe('by default', () => {
  const stack = newStack();
  const deployed = new Deployed(templateOf(stack));
  const lake = `arn:aws:s3:::${deployed.outputs.Bucket}`;

  test("cdk-nag's AwsSolutions pack finds nothing, though it does in a bare bucket", () => {
    expect(findings(stack.node.root)).toEqual([]);
    const bare = new Bucket(new Stack(newApp()), 'Bare');
    expect(findings(bare.node.root)).toContain('AwsSolutions-S1');
  });

  test('buckets are encrypted, private and TLS only, and bronze never expires', () => {
    for (const { id, BucketEncryption, PublicAccessBlockConfiguration } of deployed.all('S3::Bucket')) {
      expect([BucketEncryption, Object.values(PublicAccessBlockConfiguration)]).toEqual([
        expect.anything(),
        [true, true, true, true],
      ]);
      expect(
        deployed.all('S3::BucketPolicy').find(({ Bucket }) => Bucket === id.toLowerCase()).PolicyDocument.Statement,
      ).toContainEqual(
        expect.objectContaining({ Effect: 'Deny', Condition: { Bool: { 'aws:SecureTransport': 'false' } } }),
      );
    }
    const { Rules } = deployed.all('S3::Bucket').find(({ id }) => id.startsWith('LakeBucket')).LifecycleConfiguration;
    expect(Rules.filter((rule) => rule.ExpirationInDays).map(({ Prefix }) => Prefix)).toEqual([
      'jobs/',
      'athena/',
      'checkpoints/',
      'loads/',
    ]);
  });

  test('no role can change bronze, and only Spark can write tables', () => {
    const policies = new Policies(deployed);
    const able = (action, key) =>
      deployed
        .all('IAM::Role')
        .filter(({ id }) => policies.allows(id, action, `${lake}/${key}`))
        .map(({ id }) => id);
    expect([...able('s3:PutObject', 'bronze/a'), ...able('s3:DeleteObject', 'bronze/a')]).toEqual([]);
    expect(able('s3:PutObject', 'warehouse/a')).toEqual([roleNamed(deployed, 'JobRole')]);
    expect(deployed.all('IAM::Role').filter((role) => role.ManagedPolicyArns)).toEqual([]);
  });

  test("the application fits a new account's 16 vCPUs, and stops itself", () => {
    expect(deployed.all('EMRServerless::Application')[0]).toMatchObject({
      MaximumCapacity: { Cpu: '16 vCPU' },
      AutoStopConfiguration: { Enabled: true },
    });
  });

  test('the crawler sees exports, and no manifest, scratch, bronze or Iceberg file', () => {
    const data = [1, 2, 3].map((day) => `exports/a/dt=2025-10-0${day}/part-0.parquet`);
    const stray = [
      'exports/a/_temporary/0/a.parquet',
      'exports/manifests/a.json',
      'exports/a/dt=2025-10-01/_SUCCESS',
      'exports/a/dt=2025-10-01/a-manifest.json',
      'exports/.staging/a',
      'bronze/a.json',
      'warehouse/t/data/a.parquet',
      'jobs/a/plan.json',
      'athena/a.csv',
    ];
    const [{ Targets, Configuration }] = deployed.all('Glue::Crawler');
    const crawled = Targets.S3Targets.map(({ Path, Exclusions }) => {
      const prefix = Path.split('/').slice(3).join('/');
      return [...data, ...stray].filter(
        (key) => key.startsWith(prefix) && !picomatch(Exclusions, { dot: true })(key.slice(prefix.length)),
      );
    });
    expect([Object.keys(Targets), crawled]).toEqual([['S3Targets'], [data]]);
    expect(JSON.parse(Configuration).Grouping.TableGroupingPolicy).toBe('CombineCompatibleSchemas');
  });

  test('a second stack in the account shares no name with the first', () => {
    const names = ({ Resources }) =>
      Object.values(Resources).flatMap(({ Properties: p = {} }) =>
        [
          p.Name,
          p.DatabaseInput?.Name,
          p.FeatureGroupName,
          p.StateMachineName,
          p.AlarmName,
          p.DashboardName,
          p.BucketName,
          p.TableName,
        ].filter((name) => typeof name === 'string'),
      );
    const first = names(templateOf(stack));
    const second = names(templateOf(newStack({}, { id: 'Other' })));
    expect(first.length).toBeGreaterThan(8);
    expect(second.filter((name) => first.includes(name))).toEqual([]);
  });

  test('no Lambda bundles DuckDB, and the command line does not load the CDK', async () => {
    expect(
      (
        await runProcess(
          'grep',
          ['-rlE', '@duckdb|aws-cdk-lib["./]', 'dist/lambda', 'dist/lib/cli', 'dist/lib/index.js', '--include=*.js'],
          { cwd: ROOT },
        )
      ).stdout,
    ).toBe('');
    const loaded = `
      require('hindcast');
      const hasLoadedAws = Object.keys(require.cache).some((path) => /aws-cdk-lib|@aws-sdk/.test(path));
      console.log(hasLoadedAws, typeof require('hindcast/cdk').HindcastStack);`;
    expect((await runProcess(process.execPath, ['-e', loaded], { cwd: ROOT })).stdout).toBe('false function\n');
  });
});

test("a customer's key, buckets, VPC and other options are used, and granted", () => {
  const app = newApp();
  const imports = new Stack(app, 'Imports');
  const key = (name) => Key.fromKeyArn(imports, name, `arn:aws:kms:us-east-1:123456789012:key/${name}`);
  const config = definitions({ group: { offline: true, ttl: '2d' } });
  config.sources.old = { ...config.sources.tx, path: 's3://archive/2020/**/*.csv' };
  const deployed = new Deployed(
    templateOf(
      newStack(
        {
          project: projectOf(config),
          encryptionKey: key('own'),
          schedule: { versions: ['g_v1'] },
          metricNamespace: 'Team/Features',
          bucket: Bucket.fromBucketName(imports, 'Own', 'own'),
          bronze: {
            tx: {
              bucket: Bucket.fromBucketAttributes(imports, 'Raw', { bucketName: 'raw', encryptionKey: key('raw') }),
              path: 'events/',
            },
          },
          vpc: Vpc.fromVpcAttributes(imports, 'Vpc', {
            vpcId: 'vpc-1',
            availabilityZones: ['us-east-1a'],
            privateSubnetIds: ['subnet-1'],
            privateSubnetRouteTableIds: ['rtb-1'],
          }),
        },
        { app },
      ),
    ),
  );
  expect([deployed.all('S3::Bucket'), findings(app)]).toEqual([[], []]);
  expect(deployed.outputs).toMatchObject({
    Bucket: 'own',
    BronzeBuckets: '{"tx":"raw"}',
    BronzeLocations: 'tx: s3://raw/events/, old: s3://archive/2020/',
  });
  for (const type of [
    'EMRServerless::Application',
    'DynamoDB::Table',
    'Logs::LogGroup',
    'Athena::WorkGroup',
    'SageMaker::FeatureGroup',
  ]) {
    expect(deployed.all(type).map((resource) => JSON.stringify(resource).includes('key/own'))).not.toContain(false);
  }
  expect(deployed.all('EMRServerless::Application')[0].NetworkConfiguration.SubnetIds).toEqual(['subnet-1']);
  expect(deployed.all('SageMaker::FeatureGroup')[0]).toMatchObject({
    OnlineStoreConfig: { TtlDuration: { Unit: 'Seconds', Value: 172_800 } },
    OfflineStoreConfig: { S3StorageConfig: { S3Uri: 's3://own/feature-store' } },
  });
  expect([
    deployed.outputs.MetricNamespace,
    deployed.all('CloudWatch::Alarm').find(({ MetricName }) => MetricName === 'RecordsFailed').Namespace,
  ]).toEqual(['Team/Features', 'Team/Features']);
  const allows = (...call) => new Policies(deployed).allows(roleNamed(deployed, 'JobRole'), ...call);
  expect([
    allows('kms:GenerateDataKey', 'arn:aws:kms:us-east-1:123456789012:key/own'),
    allows('kms:Decrypt', 'arn:aws:kms:us-east-1:123456789012:key/raw'),
    allows('s3:GetObject', 'arn:aws:s3:::raw/events/a'),
    allows('s3:GetObject', 'arn:aws:s3:::archive/2020/a'),
    allows('s3:GetObject', 'arn:aws:s3:::raw/private/a'),
  ]).toEqual([true, true, true, true, false]);
});

test('constructs stand alone, and refuse settings that cannot work', () => {
  const stack = new Stack(newApp({}), 'Alone');
  const lake = new FeatureLake(stack, 'Lake', {
    bronzeExpiration: Duration.days(400),
    encryptionKey: new Key(stack, 'Key'),
  });
  const spark = new SparkApplication(stack, 'Spark', { lake, maxVcpus: 400 });
  const bronze = new BronzeLocations(stack, 'Bronze', {
    lake,
    project: projectOf(definitions({ group: { online: false } })),
  });
  new BronzeCrawler(stack, 'Crawler', { lake, bronze });
  new BackfillStateMachine(stack, 'Backfill', { lake, bronze, spark });
  expect(JSON.stringify(templateOf(stack))).toMatch(/"ExpirationInDays":400,"Prefix":"bronze\/".*"400 vCPU"/);
  expect(() => new SparkApplication(stack, 'Small', { lake, maxVcpus: 4 })).toThrow(
    'maxVcpus is 4. Give a whole number of at least 6',
  );
  expect(() => newStack({ bronze: { txs: {} } })).toThrow('bronze: "txs" is not a source. Did you mean "tx"?');
});

describe('feature groups', () => {
  function groupsOf(options) {
    const stack = new Stack(newApp(), 'Test');
    new FeatureGroups(stack, 'Groups', { lockFile: false, project: projectOf(definitions(options)) });
    return resourcesOf(templateOf(stack), 'SageMaker::FeatureGroup');
  }

  test('take their schema from the definition', () => {
    const features = {
      n: count,
      mean: { agg: 'avg', column: 'amount', window: '1h' },
      ids: { agg: 'last_k', column: 'id', k: 2, window: '1h' },
    };
    const [{ Properties }] = Object.values(groupsOf({ versions: { 'v1.1': { features } } }));
    expect(Properties).toMatchObject({
      FeatureGroupName: 'Test-g-v1-1',
      RecordIdentifierFeatureName: 'card',
      EventTimeFeatureName: 'record_time',
    });
    expect(
      Properties.FeatureDefinitions.map(({ FeatureName, FeatureType }) => `${FeatureName} ${FeatureType}`).join(', '),
    ).toBe(
      'amount Fractional, card String, event_time String, feature_version String, id String, ' +
        'ids String, mean Fractional, n Integral, record_time String',
    );
    expect(
      Object.values(groupsOf({ group: { entity: ['card', 'id'] } }))[0].Properties.RecordIdentifierFeatureName,
    ).toBe('entity_key');
  });

  test('have legal names of their own, however long', () => {
    const long = 'v'.repeat(30);
    const stack = new Stack(newApp(), 'S'.repeat(50));
    const { groups } = new FeatureGroups(stack, 'Groups', {
      lockFile: false,
      project: projectOf(
        definitions({
          versions: { [`${long}1`]: { features: { n: count } }, [`${long}2`]: { features: { n: count } } },
        }),
      ),
    });
    const names = Object.values(groups).map(({ featureGroupName }) => featureGroupName);
    expect(new Set(names.filter((name) => /^[a-zA-Z0-9][a-zA-Z0-9-]{0,62}[a-zA-Z0-9]$/.test(name))).size).toBe(2);
  });

  test('are not touched by a new version, by descriptions or by tags', () => {
    const before = resourcesOf(templateOf(newStack()), 'SageMaker::FeatureGroup');
    const versions = { v1: { description: 'new', features: { n: count } }, v2: { extends: 'v1' } };
    const app = newApp({});
    const stack = newStack(
      { project: projectOf(definitions({ versions })), description: 'new', tags: { team: 'fraud' } },
      { app },
    );
    Tags.of(app).add('owner', 'ml');
    const template = templateOf(stack);
    const after = resourcesOf(template, 'SageMaker::FeatureGroup');
    expect([Object.keys(after).length, after[Object.keys(before)[0]]]).toEqual([2, Object.values(before)[0]]);
    expect(app.synth().getStackArtifact('Test').tags).toEqual({});
    expect(Object.values(resourcesOf(template, 'DynamoDB::Table'))[0].Properties.Tags).toEqual([
      { Key: 'owner', Value: 'ml' },
      { Key: 'team', Value: 'fraud' },
    ]);
  });

  test('are created four at a time', () => {
    const versions = Object.fromEntries(
      Array.from({ length: 11 }, (_, index) => [`v${index}`, { features: { n: count } }]),
    );
    const groups = Object.values(groupsOf({ versions }));
    const awaited = groups.flatMap(({ DependsOn = [] }) => DependsOn);
    // Four chains: all but four groups wait for another, and no two wait for the same.
    expect([groups.length, awaited.length, new Set(awaited).size]).toEqual([11, 7, 7]);
  });
});
