import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CfnOutput, Duration, Fn, Size, Stack, Stage } from 'aws-cdk-lib';
import type { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import type { LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import { Asset } from 'aws-cdk-lib/aws-s3-assets';
import { DefinitionBody, LogLevel, StateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import type { Construct } from 'constructs';
import {
  type DeployedDefinitions,
  NO_CRAWLER,
  outputName,
  SETTINGS,
  type StackSettings,
  variableName,
} from '../aws/settings';
import type { Project } from '../definitions/model';
import { PLAN_FORMAT } from '../engines/spark/plan';
import { present } from '../errors';
import { FOLDERS } from '../lake/bucket-layout';
import { asKey } from '../planning/dates';
import { parseRequest } from '../planning/request';
import { AFTER_A_JOB, backfillDefinition, HANDLERS, type HandlerName } from './backfill-definition';
import {
  type BackfillStateMachineAttributes,
  BackfillStateMachineBase,
  type IBackfillStateMachine,
  ImportedBackfillStateMachine,
  stateMachineNameOf,
} from './backfill-state-machine-base';
import type { BronzeCrawler } from './bronze-crawler';
import type { BronzeLocations } from './bronze-locations';
import { acknowledge, newLogGroup, waitsForRole } from './conventions';
import type { FeatureGroups } from './feature-groups';
import type { FeatureLake } from './feature-lake';
import { allow, executionsNamed } from './grants';
import { newHandler } from './handler';
import type { SparkApplication } from './spark-application';

export interface StateMachineOptions {
  /**
   * The most records that one run sends to Feature Store, so that production keeps the rest.
   * A run's input can set another.
   * @default 1000, a tenth of an account's quota
   */
  readonly maxRecordsPerSecond?: number;
  /** @default 'Hindcast' */
  readonly metricNamespace?: string;
  /**
   * When Step Functions stops an execution.
   * @default Duration.days(7)
   */
  readonly executionTimeout?: Duration;
}

export interface BackfillStateMachineProps extends StateMachineOptions {
  /** @default - none, which only definitions where every group says `online: false` can do with */
  readonly featureGroups?: FeatureGroups;
  readonly lake: FeatureLake;
  /** The definitions, and where their files are. */
  readonly bronze: BronzeLocations;
  readonly spark: SparkApplication;
  /** @default - runs crawl nothing */
  readonly crawler?: BronzeCrawler;
  /** @default RetentionDays.THREE_MONTHS */
  readonly logRetention?: RetentionDays;
}

/** These hold a listing of bronze, a row group, years of days or a shard in memory. */
const PLANNERS: HandlerName[] = ['begin', 'plan-silver', 'prepare-files', 'record-silver', 'plan-chunks', 'ingest'];

/** The Step Functions state machine that runs a backfill, with its Lambdas. */
export class BackfillStateMachine extends BackfillStateMachineBase {
  /** For the stack of this `namePrefix`, in the account and region of the stack that imports it. */
  static fromNamePrefix(scope: Construct, id: string, namePrefix: string): IBackfillStateMachine {
    return new ImportedBackfillStateMachine(scope, id, { namePrefix });
  }

  static fromStateMachineArn(scope: Construct, id: string, stateMachineArn: string): IBackfillStateMachine {
    return new ImportedBackfillStateMachine(scope, id, { stateMachineArn });
  }

  static fromBackfillStateMachineAttributes(
    scope: Construct,
    id: string,
    attributes: BackfillStateMachineAttributes,
  ): IBackfillStateMachine {
    return new ImportedBackfillStateMachine(scope, id, attributes);
  }

  readonly stateMachine: StateMachine;
  readonly handlers: Record<HandlerName, LambdaFunction>;
  /** Of all the Lambdas. */
  readonly logGroup: LogGroup;
  readonly project: Project;
  readonly lake: FeatureLake;
  readonly spark: SparkApplication;
  private readonly settings: StackSettings;
  private readonly definitions: Asset;

  constructor(scope: Construct, id: string, props: BackfillStateMachineProps) {
    super(scope, id, props.lake.namePrefix, props.metricNamespace);
    const { lake, bronze, spark, logRetention } = props;
    this.project = bronze.project;
    this.lake = lake;
    this.spark = spark;
    this.checkProps(props);
    this.definitions = this.newDefinitions({
      format: 1,
      project: bronze.project,
      bronzeExpirationMs: lake.bronzeExpiration?.toMilliseconds(),
      runner: { planFormat: PLAN_FORMAT, wheels: spark.wheels },
    });
    this.settings = this.settingsOf(props, this.definitions);
    this.logGroup = newLogGroup(this, 'HandlerLogs', lake.encryptionKey, logRetention);
    this.handlers = this.newHandlers();

    // Named, because the Lambdas' policies refer to it and it refers to the Lambdas.
    const stateMachineName = stateMachineNameOf(lake.namePrefix);
    this.grantHandlers(props, stateMachineName);
    this.stateMachine = this.newStateMachine(props, stateMachineName);
    bronze.grantRead(spark.jobRole);
    spark.stopper.protect(this);
  }

  private checkProps({ lake, featureGroups, maxRecordsPerSecond }: BackfillStateMachineProps): void {
    const { path } = this.node;
    if (!featureGroups && this.project.versions.some(({ online }) => online)) {
      throw new Error(
        `${path}: some versions are online. Give featureGroups, or say online: false in the definitions.`,
      );
    }
    if (featureGroups && featureGroups.namePrefix !== lake.namePrefix) {
      throw new Error(`${path}: featureGroups and lake must have the same namePrefix.`);
    }
    parseRequest({ maxRecordsPerSecond }, asKey);
  }

  private newHandlers(): Record<HandlerName, LambdaFunction> {
    const entries = HANDLERS.map((name) => {
      const memoryMb = PLANNERS.includes(name) ? 2048 : 1024;
      const disk = name === 'prepare-files' ? Size.gibibytes(10) : undefined;
      return [name, newHandler(this, name, { logGroup: this.logGroup, memoryMb, disk })];
    });
    return Object.fromEntries(entries);
  }

  private newStateMachine(props: BackfillStateMachineProps, stateMachineName: string): StateMachine {
    const { lake, spark, logRetention, executionTimeout = Duration.days(7) } = props;
    const stack = Stack.of(this);
    // Groups outside /aws/vendedlogs/ each take room in one small policy of the account's.
    // The stack's id keeps the name of a group that was kept free.
    const stackUuid = Fn.select(2, Fn.split('/', stack.stackId));
    const logsName = `/aws/vendedlogs/states/${stateMachineName}-${stackUuid}`;
    const stateMachine = new StateMachine(this, 'StateMachine', {
      stateMachineName,
      definitionBody: DefinitionBody.fromChainable(backfillDefinition(this, this.handlers, spark)),
      logs: {
        destination: newLogGroup(this, 'ExecutionLogs', lake.encryptionKey, logRetention, logsName),
        level: LogLevel.ALL,
      },
      tracingEnabled: true,
      timeout: executionTimeout,
    });
    waitsForRole(stateMachine);
    spark.grantStartJobs(stateMachine);
    const rule = stack.formatArn({
      service: 'events',
      resource: 'rule',
      resourceName: 'StepFunctionsGetEventsForEMRServerlessJobRule',
    });
    allow(stateMachine, ['events:PutRule', 'events:PutTargets', 'events:DescribeRule'], [rule]);
    acknowledge(
      stateMachine,
      'IAM5',
      'Log delivery and X-Ray take no resource. ' +
        "Other wildcards cover one application's job runs and the Lambdas' versions.",
    );
    return stateMachine;
  }

  /** As a file in S3, since a Lambda's environment holds only 4 KB. */
  private newDefinitions(deployed: DeployedDefinitions): Asset {
    const folder = join(present(Stage.of(this), 'the app').outdir, 'hindcast');
    const path = join(folder, `${this.node.addr}.json`);
    mkdirSync(folder, { recursive: true });
    writeFileSync(path, JSON.stringify(deployed));
    return new Asset(this, 'Definitions', { path });
  }

  private settingsOf(
    { lake, bronze, spark, crawler, maxRecordsPerSecond = 1000 }: BackfillStateMachineProps,
    definitions: Asset,
  ): StackSettings {
    return {
      namePrefix: lake.namePrefix,
      metricNamespace: this.metricNamespace,
      maxRecordsPerSecond: String(maxRecordsPerSecond),
      bucket: lake.bucket.bucketName,
      ledgerTable: lake.ledger.tableName,
      databasePrefix: lake.databasePrefix,
      workGroup: lake.workGroup.name,
      definitionsUri: definitions.s3ObjectUrl,
      bronzeBuckets: Stack.of(this).toJsonString(bronze.bucketNames),
      applicationId: spark.applicationId,
      jobRoleArn: spark.jobRole.roleArn,
      runnerUri: spark.runner.s3ObjectUrl,
      runnerPackageUri: spark.runnerPackage.s3ObjectUrl,
      jobLogGroup: spark.logGroup.logGroupName,
      maxVcpus: String(spark.maxVcpus),
      architecture: spark.architecture,
      jobTimeoutMinutes: String(spark.jobTimeoutMinutes),
      crawlerName: crawler?.crawlerName ?? NO_CRAWLER,
    };
  }

  private grantHandlers(
    { lake, bronze, spark, crawler, featureGroups }: BackfillStateMachineProps,
    name: string,
  ): void {
    const each = (names: readonly HandlerName[], grant: (handler: LambdaFunction) => void): void => {
      for (const handler of names) grant(this.handlers[handler]);
    };
    const executions = executionsNamed(this, name);
    const nonWriters = ['crawl', 'watch', 'ingest', 'prepare-files', 'record-parts'];
    const ledgerWriters = HANDLERS.filter((handler) => !nonWriters.includes(handler));
    each(HANDLERS, (handler) => this.shareSettings(handler));
    each(['crawl', 'watch'], (handler) => lake.grantLedger(handler, 'read'));
    each(ledgerWriters, (handler) => lake.grantLedger(handler, 'write'));
    each(['begin', 'plan-silver'], (handler) => bronze.grantPlan(handler));
    bronze.grantRead(this.handlers['prepare-files']);
    each(['record-parts', 'record-silver', 'plan-online'], (handler) =>
      lake.grantFolder(handler, FOLDERS.jobs, 'PutObject'),
    );
    each(['plan-silver', 'prepare-files', 'plan-chunks'], (handler) =>
      lake.grantFolder(handler, FOLDERS.jobs, 'GetObject', 'PutObject'),
    );
    each(['plan-silver', 'plan-chunks', 'record-chunks', 'plan-online', 'watch'], (handler) =>
      allow(handler, ['states:DescribeExecution'], [executions]),
    );
    each([...AFTER_A_JOB, 'plan-silver', 'plan-chunks', 'plan-online'], (handler) =>
      allow(handler, ['emr-serverless:ListJobRuns'], [spark.applicationArn]),
    );
    each(AFTER_A_JOB, (handler) => {
      lake.grantFolder(handler, FOLDERS.jobs, 'GetObject');
      spark.grantJobRuns(handler, 'GetJobRun', 'CancelJobRun');
    });
    const { ingest } = this.handlers;
    lake.grantFolder(ingest, FOLDERS.jobs, 'GetObject');
    lake.grantFolder(ingest, FOLDERS.invalid, 'PutObject');
    featureGroups?.grantPublish(ingest);
    each(['begin', 'plan-online'], (handler) => featureGroups?.grant(handler, 'DescribeFeatureGroup'));
    crawler?.grantRun(this.handlers.crawl);
    crawler?.grantCatalog(this.handlers.crawl);
  }

  /** Tells a Lambda of the stack's resources, and lets it read the definitions. */
  shareSettings(handler: LambdaFunction): void {
    for (const [key, value] of Object.entries(this.settings)) handler.addEnvironment(variableName(key), value);
    allow(handler, ['s3:GetObject'], [this.definitions.bucket.arnForObjects(this.definitions.s3ObjectKey)]);
  }

  /** Adds the outputs by which `hindcast --stack` finds everything. A stack can have one set. */
  addOutputs(): void {
    const output = (key: string, value: string, description: string): void =>
      new CfnOutput(this, `${key}Output`, { value, description }).overrideLogicalId(outputName(key));
    output('stateMachineArn', this.stateMachine.stateMachineArn, 'Start this to backfill');
    for (const [key, description] of Object.entries(SETTINGS)) {
      output(key, this.settings[key as keyof StackSettings], description);
    }
  }
}
