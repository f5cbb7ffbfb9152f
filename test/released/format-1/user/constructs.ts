// A CDK app written against the release, with every prop of every construct. It is type-checked, and never run.
import { type App, Duration, RemovalPolicy, type Stack } from 'aws-cdk-lib';
import type { IMetric } from 'aws-cdk-lib/aws-cloudwatch';
import type { ISecurityGroup, IVpc } from 'aws-cdk-lib/aws-ec2';
import type { IGrantable } from 'aws-cdk-lib/aws-iam';
import type { IStream } from 'aws-cdk-lib/aws-kinesis';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import * as cdk from 'hindcast/cdk';

declare const app: App;
declare const scope: Stack;
declare const bucket: IBucket;
declare const encryptionKey: IKey;
declare const alarmTopic: ITopic;
declare const vpc: IVpc;
declare const securityGroups: ISecurityGroup[];
declare const kinesis: IStream;
declare const grantee: IGrantable;
declare function texts(...values: string[]): void;

const project = cdk.loadProject('hindcast.config.ts');
const hour = Duration.hours(1);
const logRetention = RetentionDays.ONE_WEEK;
const removalPolicy = RemovalPolicy.DESTROY;
const namePrefix = 'shop';
const existing: cdk.ExistingBronze = { bucket, path: 'events/' };

// `satisfies` refuses a prop that is gone, which a spread would let through.
const lakeProps = {
  bucket,
  encryptionKey,
  bronzeExpiration: hour,
  removalPolicy,
  namePrefix,
} satisfies cdk.FeatureLakeProps;
const sparkProps = {
  maxVcpus: 64,
  architecture: 'ARM64',
  idleTimeout: hour,
  jobTimeout: hour,
  vpc,
  vpcSubnets: { onePerAz: true },
  securityGroups,
  logRetention,
} satisfies Partial<cdk.SparkApplicationProps>;
const runProps = {
  maxRecordsPerSecond: 100,
  metricNamespace: 'Shop',
  executionTimeout: hour,
} satisfies Partial<cdk.BackfillStateMachineProps>;
const alarmProps = {
  alarmTopic,
  alarmEmail: 'ml@example.com',
  runningTooLong: hour,
  maxRejectedPercent: 2,
} satisfies Partial<cdk.BackfillAlarmsProps>;
const streaming = { streams: { tx: kinesis }, batchingWindow: hour } satisfies cdk.StreamOptions;

type SharedProp = keyof (typeof lakeProps & typeof sparkProps & typeof runProps & typeof alarmProps);
declare const sharedProp: SharedProp;
sharedProp satisfies keyof cdk.HindcastStackProps;

new cdk.HindcastStack(app, 'Least', { project });
new cdk.HindcastStack(app, 'Quiet', { project, streaming: false, lockFile: false });
const stack = new cdk.HindcastStack(app, 'Most', {
  ...lakeProps,
  ...sparkProps,
  ...runProps,
  ...alarmProps,
  project,
  lockFile: 'lock.json',
  bronze: { tx: existing },
  schedule: { versions: ['card_v1'], every: hour },
  streaming,
  env: { region: 'eu-west-1' },
  tags: { team: 'ml' },
});

const lake = new cdk.FeatureLake(scope, 'LeastLake');
const bronze = new cdk.BronzeLocations(scope, 'LeastBronze', { project, lake });
const spark = new cdk.SparkApplication(scope, 'LeastSpark', { lake });
const featureGroups = new cdk.FeatureGroups(scope, 'LeastGroups', { project });
const crawler = new cdk.BronzeCrawler(scope, 'Crawler', { lake, bronze });
const backfill = new cdk.BackfillStateMachine(scope, 'LeastBackfill', { lake, bronze, spark });
const schedule = new cdk.BackfillSchedule(scope, 'LeastSchedule', { backfill, versions: ['v1'] });
const stream = new cdk.FeatureStream(scope, 'LeastStream', { backfill, featureGroups });
const source = new cdk.SourceStream(scope, 'LeastSource', { lake, source: 'tx' });
const alarms = new cdk.BackfillAlarms(scope, 'LeastAlarms', { backfill });
const dashboard = new cdk.BackfillDashboard(scope, 'LeastDashboard', { backfill });

new cdk.FeatureLake(scope, 'Lake', lakeProps);
new cdk.BronzeLocations(scope, 'Bronze', { project, lake, existing: { tx: existing } });
new cdk.SparkApplication(scope, 'Spark', { ...sparkProps, lake });
new cdk.FeatureGroups(scope, 'Groups', { project, lake, lockFile: false, encryptionKey, removalPolicy, namePrefix });
new cdk.BackfillStateMachine(scope, 'Backfill', {
  ...runProps,
  lake,
  bronze,
  spark,
  featureGroups,
  crawler,
  logRetention,
});
new cdk.BackfillSchedule(scope, 'Schedule', { backfill, versions: ['v1'], every: hour });
new cdk.FeatureStream(scope, 'Stream', { ...streaming, backfill, featureGroups });
new cdk.SourceStream(scope, 'Source', { lake, source: 'tx', stream: kinesis });
new cdk.BackfillAlarms(scope, 'Alarms', { ...alarmProps, backfill, schedule, stream });
new cdk.BackfillDashboard(scope, 'Dashboard', { backfill, alarms });

stack satisfies {
  lake: cdk.FeatureLake;
  bronze: cdk.BronzeLocations;
  spark: cdk.SparkApplication;
  featureGroups: cdk.FeatureGroups;
  crawler: cdk.BronzeCrawler;
  backfill: cdk.BackfillStateMachine;
  alarms: cdk.BackfillAlarms;
  dashboard: cdk.BackfillDashboard;
};
stack.schedule satisfies cdk.BackfillSchedule | undefined;
stack.stream satisfies cdk.FeatureStream | undefined;

texts(lake.bucket.bucketName, lake.ledger.tableName, lake.workGroup.name, lake.bronzeDatabase.ref);
texts(lake.namePrefix, lake.databasePrefix, lake.encryptionKey?.keyArn ?? '');
texts(bronze.project.name, ...Object.values(bronze.bucketNames), ...bronze.all.map(({ prefix }) => prefix));
texts(spark.application.attrApplicationId, spark.applicationName, spark.jobRole.roleArn, spark.logGroup.logGroupName);
texts(spark.runner.s3ObjectUrl, spark.runnerPackage.s3ObjectUrl, spark.architecture);
texts(spark.maxVcpus.toFixed(), spark.jobTimeoutMinutes.toFixed());
texts(featureGroups.namePrefix, featureGroups.groups.card_v1.featureGroupName);
texts(crawler.crawler.ref, crawler.crawlerName, crawler.role.roleArn);
texts(backfill.stateMachine.stateMachineArn, backfill.logGroup.logGroupName, backfill.metricNamespace);
texts(
  backfill.project.name,
  backfill.lake.namePrefix,
  backfill.spark.applicationName,
  backfill.handlers.begin.functionArn,
);
texts(schedule.every.toHumanString(), ...[...schedule.versions, ...stream.versions].map(({ table }) => table));
texts(stream.state.tableName, stream.timers.queueUrl, stream.deadLetters.queueUrl, stream.sources.tx.stream.streamArn);
texts(stream.recordHandler.functionArn, stream.timerHandler.functionArn, source.delivery.attrArn);
texts(alarms.topic.topicArn, ...Object.values(alarms.alarms).map(({ alarmArn }) => alarmArn));
texts(dashboard.dashboard.dashboardName);

lake.grantFolder(grantee, 'exports/', 's3:GetObject');
lake.grantLedger(grantee, 'read');
lake.grantDatabases(grantee, ['gold'], ['glue:GetTable']);
bronze.grantList(grantee);
bronze.grantRead(grantee);
spark.grantJobRuns(grantee, 'emr-serverless:GetJobRun');
spark.grantStartJobs(grantee);
featureGroups.grantPublish(grantee);
featureGroups.grant(grantee, 'sagemaker:GetRecord');
crawler.grantRun(grantee);
backfill.shareSettings(stream.recordHandler);
backfill.addOutputs();

const metrics = new cdk.BackfillMetrics(backfill);
export const charted: IMetric[] = [
  metrics.metric('RecordsIngested', 'Sum', project.versions[0]),
  metrics.metricJobs('Failed'),
  metrics.metricHandlerErrors(),
  metrics.metricThrottledPercent(),
];
