import { ArnFormat, CfnOutput, Duration, RemovalPolicy, Stack } from 'aws-cdk-lib';
import { AttributeType, BillingMode, Table, TableEncryption } from 'aws-cdk-lib/aws-dynamodb';
import { Rule, Schedule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction as LambdaTarget } from 'aws-cdk-lib/aws-events-targets';
import type { IStream } from 'aws-cdk-lib/aws-kinesis';
import {
  type CfnFunction,
  type Function as LambdaFunction,
  RecursiveLoop,
  StartingPosition,
} from 'aws-cdk-lib/aws-lambda';
import { KinesisEventSource, SqsDlq, SqsEventSource } from 'aws-cdk-lib/aws-lambda-event-sources';
import { Queue, QueueEncryption, type QueueProps } from 'aws-cdk-lib/aws-sqs';
import { Construct } from 'constructs';
import { outputName, type STREAM_SETTINGS, variableName } from '../aws/settings';
import type { Version } from '../definitions/model';
import { findSource } from '../definitions/names';
import { checkStateFits } from '../streaming/state-size';
import { PERIOD } from './backfill-metrics';
import type { BackfillStateMachine } from './backfill-state-machine';
import { acknowledge, allow } from './conventions';
import type { FeatureGroups } from './feature-groups';
import { newHandler } from './handler';
import { SourceStream } from './source-stream';

export interface StreamOptions {
  /**
   * By source name: a Kinesis stream of your own, with JSON events in its records.
   * @default - a new stream for each source that a streaming version reads
   */
  readonly streams?: Record<string, IStream>;
  /**
   * How long records gather before the Lambda gets them. Longer is cheaper where entities repeat.
   * @default Duration.seconds(1)
   */
  readonly batchingWindow?: Duration;
  /**
   * The most that ticks and other timers write in a second: kilobytes of state to DynamoDB, and records to Feature Store.
   * @default 1000, a quarter of what a new table takes
   */
  readonly maxWritesPerSecond?: number;
}

export interface FeatureStreamProps extends StreamOptions {
  readonly backfill: BackfillStateMachine;
  readonly featureGroups: FeatureGroups;
}

const TIMEOUT = Duration.minutes(1);
const TRIES = 5;
/** What one Lambda can keep up with. */
const WRITES_PER_INSTANCE = 200;
/** In write units a second: what a new on-demand table takes, and how much of that is left for events by default. */
const NEW_TABLE_WRITES = 4000;
const EVENT_WRITES = 3000;
const LEAST_WRITES = 10;
/** With the events' share, DynamoDB's default quota for one table. */
const MOST_WRITES = 37_000;

/** Keeps the versions that are marked `streaming` fresh in Feature Store. */
export class FeatureStream extends Construct {
  readonly versions: Version[];
  /** By source name. */
  readonly sources: Record<string, SourceStream> = {};
  readonly state: Table;
  readonly timers: Queue;
  readonly deadLetters: Queue;
  readonly recordHandler: LambdaFunction;
  readonly timerHandler: LambdaFunction;
  /** Starts a warm start again that has failed. */
  readonly watchHandler: LambdaFunction;

  constructor(scope: Construct, id: string, props: FeatureStreamProps) {
    super(scope, id);
    const { backfill, featureGroups, streams = {}, batchingWindow = Duration.seconds(1) } = props;
    const { maxWritesPerSecond = 1000 } = props;
    if (!Number.isInteger(maxWritesPerSecond) || maxWritesPerSecond < LEAST_WRITES || maxWritesPerSecond > MOST_WRITES)
      throw new Error(
        `${this.node.path}: maxWritesPerSecond is ${maxWritesPerSecond}. Give a whole number from ${LEAST_WRITES} to ${MOST_WRITES}.`,
      );
    const { lake, project, handlers, logGroup } = backfill;
    const { encryptionKey } = lake;
    this.versions = project.versions.filter(({ streaming }) => streaming);
    if (this.versions.length === 0) throw new Error(`${this.node.path}: no version says streaming: true.`);
    this.versions.forEach(checkStateFits);
    const read = project.sources.filter(({ name }) =>
      this.versions.some(({ sources }) => sources.some((each) => each.name === name)),
    );
    for (const name of Object.keys(streams)) findSource(read, name, ['streaming', 'streams']);
    for (const { name } of read)
      this.sources[name] = new SourceStream(this, `source-${name}`, {
        lake,
        source: name,
        stream: streams[name],
        logGroup,
      });

    const writeUnitsPerSecond = maxWritesPerSecond + EVENT_WRITES;
    this.state = new Table(this, 'State', {
      partitionKey: { name: 'pk', type: AttributeType.STRING },
      billingMode: BillingMode.PAY_PER_REQUEST,
      warmThroughput: writeUnitsPerSecond > NEW_TABLE_WRITES ? { writeUnitsPerSecond } : undefined,
      timeToLiveAttribute: 'expires',
      encryption: encryptionKey ? TableEncryption.CUSTOMER_MANAGED : TableEncryption.AWS_MANAGED,
      encryptionKey,
      removalPolicy: RemovalPolicy.DESTROY,
    });
    new CfnOutput(this, 'StateOutput', {
      value: this.state.tableName,
      description: "The entities' states, which hindcast verify reads",
      key: outputName('stateTable'),
    });
    acknowledge(this.state, 'DDB3', 'A warm start rebuilds all of it from silver.');
    const queue = (name: string, props: QueueProps): Queue =>
      new Queue(this, name, {
        enforceSSL: true,
        encryption: encryptionKey ? QueueEncryption.KMS : QueueEncryption.SQS_MANAGED,
        encryptionMasterKey: encryptionKey,
        ...props,
      });
    this.deadLetters = queue('DeadLetters', { retentionPeriod: Duration.days(14) });
    this.timers = queue('Timers', {
      visibilityTimeout: TIMEOUT.plus(Duration.seconds(30)),
      deadLetterQueue: { queue: this.deadLetters, maxReceiveCount: TRIES },
    });

    const handler = (name: string): LambdaFunction => {
      const created = newHandler(this, name, { logGroup, memoryMb: 1024, timeout: TIMEOUT });
      backfill.shareSettings(created);
      return created;
    };
    this.recordHandler = handler('stream-records');
    this.timerHandler = handler('stream-timers');
    // Each timer sets the next, which Lambda would stop at the 16th. lib/streaming/timers.ts says why they end.
    (this.timerHandler.node.defaultChild as CfnFunction).recursiveLoop = RecursiveLoop.ALLOW;
    this.watchHandler = handler('stream-watch');
    for (const each of [this.recordHandler, this.timerHandler]) featureGroups.grantPublish(each);
    const shared = {
      stateTable: this.state.tableName,
      timerQueue: this.timers.queueUrl,
      deadLetterQueue: this.deadLetters.queueUrl,
    };
    const equip = (
      to: LambdaFunction,
      actions: string[],
      own: Partial<Record<(typeof STREAM_SETTINGS)[number], string>> = {},
    ): void => {
      for (const [key, value] of Object.entries({ ...shared, ...own })) to.addEnvironment(variableName(key), value);
      allow(
        to,
        ['GetItem', ...actions].map((action) => `dynamodb:${action}`),
        [this.state.tableArn],
      );
      if (actions.includes('BatchGetItem'))
        allow(to, ['sqs:SendMessage'], [this.timers.queueArn, this.deadLetters.queueArn]);
      encryptionKey?.grant(to, 'kms:Decrypt', 'kms:GenerateDataKey');
    };
    const turns = ['BatchGetItem', 'PutItem', 'DeleteItem'];
    const names = Object.fromEntries(
      Object.entries(this.sources).map(([name, { stream }]) => [name, stream.streamName]),
    );
    const { stateMachineArn } = backfill.stateMachine;
    equip(this.recordHandler, turns, { stateMachineArn, sourceStreams: Stack.of(this).toJsonString(names) });
    allow(this.recordHandler, ['states:StartExecution'], [stateMachineArn]);
    const instances = Math.max(2, Math.ceil(maxWritesPerSecond / WRITES_PER_INSTANCE));
    equip(this.timerHandler, turns, { instanceWritesPerSecond: String(maxWritesPerSecond / instances) });
    equip(handlers.ingest, turns);
    equip(this.watchHandler, [], { stateMachineArn });
    this.watchWarmStarts(backfill);
    for (const each of [handlers.begin, handlers['record-online']]) equip(each, ['PutItem']);
    for (const each of [handlers['plan-silver'], handlers['plan-online']]) equip(each, []);

    this.timerHandler.addEventSource(
      new SqsEventSource(this.timers, {
        batchSize: Math.min(100, maxWritesPerSecond),
        maxConcurrency: instances,
        maxBatchingWindow: Duration.seconds(1),
        reportBatchItemFailures: true,
      }),
    );
    for (const [name, { stream }] of Object.entries(this.sources)) {
      this.recordHandler.addEventSource(
        new KinesisEventSource(stream, {
          // LATEST can miss records while the mapping starts. Those from before the seam are passed over.
          startingPosition: StartingPosition.TRIM_HORIZON,
          batchSize: 1000,
          maxBatchingWindow: batchingWindow,
          reportBatchItemFailures: true,
          bisectBatchOnError: true,
          retryAttempts: TRIES,
          onFailure: new SqsDlq(this.deadLetters),
        }),
      );
      new CfnOutput(this, `${name}Output`, {
        value: stream.streamName,
        description: `Put the events of ${name} here`,
        key: `StreamOf${outputName(name.replace(/_(.)/g, (_, next: string) => next.toUpperCase()))}`,
      });
    }
  }

  private watchWarmStarts({ lake, stateMachine }: BackfillStateMachine): void {
    const executions = Stack.of(this).formatArn({
      service: 'states',
      resource: 'execution',
      resourceName: `${stateMachine.stateMachineName}:*`,
      arnFormat: ArnFormat.COLON_RESOURCE_NAME,
    });
    lake.grantLedger(this.watchHandler, 'read');
    allow(this.watchHandler, ['states:StartExecution'], [stateMachine.stateMachineArn]);
    allow(this.watchHandler, ['states:DescribeExecution'], [executions]);
    new Rule(this, 'Watch', { schedule: Schedule.rate(PERIOD), targets: [new LambdaTarget(this.watchHandler)] });
  }
}
