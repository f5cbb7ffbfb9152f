import { CfnOutput, Duration, RemovalPolicy, Stack } from 'aws-cdk-lib';
import { AttributeType, BillingMode, Table, TableEncryption } from 'aws-cdk-lib/aws-dynamodb';
import { Rule, Schedule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction as LambdaTarget } from 'aws-cdk-lib/aws-events-targets';
import type { IStream } from 'aws-cdk-lib/aws-kinesis';
import type { IKey } from 'aws-cdk-lib/aws-kms';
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
import type { BackfillStateMachine } from './backfill-state-machine';
import { acknowledge } from './conventions';
import type { FeatureGroups } from './feature-groups';
import { actionsOf, allow, executionsNamed, KEY_WRITE_ACTIONS } from './grants';
import { newHandler } from './handler';
import { PERIOD } from './metrics';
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
   * The most that ticks and other timers write in a second: kilobytes of state to DynamoDB, and records to
   * Feature Store.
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

/** What a Lambda may do in the state table. One that updates entities also sets their timers. */
const STATE_ACTIONS = {
  read: ['GetItem'],
  put: ['GetItem', 'PutItem'],
  update: ['GetItem', 'BatchGetItem', 'PutItem', 'DeleteItem'],
};

type StreamVariables = Partial<Record<(typeof STREAM_SETTINGS)[number], string>>;

/** Keeps the versions that are marked `streaming` fresh in Feature Store. */
export class FeatureStream extends Construct {
  readonly versions: Version[];
  /** By source name. */
  readonly sources: Record<string, SourceStream>;
  readonly state: Table;
  readonly timers: Queue;
  readonly deadLetters: Queue;
  readonly recordHandler: LambdaFunction;
  readonly timerHandler: LambdaFunction;
  /** Starts a warm start again that has failed. */
  readonly watchHandler: LambdaFunction;

  constructor(scope: Construct, id: string, props: FeatureStreamProps) {
    super(scope, id);
    const { backfill, featureGroups, batchingWindow = Duration.seconds(1), maxWritesPerSecond = 1000 } = props;
    const { encryptionKey } = backfill.lake;
    this.checkWriteRate(maxWritesPerSecond);
    this.versions = backfill.project.versions.filter(({ streaming }) => streaming);
    if (this.versions.length === 0) throw new Error(`${this.node.path}: no version says streaming: true.`);
    for (const version of this.versions) checkStateFits(version);

    this.sources = this.newSources(props);
    this.state = this.newStateTable(encryptionKey, maxWritesPerSecond);
    this.deadLetters = this.newQueue('DeadLetters', encryptionKey, { retentionPeriod: Duration.days(14) });
    this.timers = this.newQueue('Timers', encryptionKey, {
      visibilityTimeout: TIMEOUT.plus(Duration.seconds(30)),
      deadLetterQueue: { queue: this.deadLetters, maxReceiveCount: TRIES },
    });

    this.recordHandler = this.newStreamHandler('stream-records', backfill);
    this.timerHandler = this.newStreamHandler('stream-timers', backfill);
    // Each timer sets the next, which Lambda would stop at the 16th. lib/streaming/timers.ts says why they end.
    (this.timerHandler.node.defaultChild as CfnFunction).recursiveLoop = RecursiveLoop.ALLOW;
    this.watchHandler = this.newStreamHandler('stream-watch', backfill);
    featureGroups.grantPublish(this.recordHandler);
    featureGroups.grantPublish(this.timerHandler);

    const timerInstances = Math.max(2, Math.ceil(maxWritesPerSecond / WRITES_PER_INSTANCE));
    this.connectHandlers(backfill, maxWritesPerSecond / timerInstances);
    this.watchWarmStarts(backfill);
    this.timerHandler.addEventSource(
      new SqsEventSource(this.timers, {
        batchSize: Math.min(100, maxWritesPerSecond),
        maxConcurrency: timerInstances,
        maxBatchingWindow: Duration.seconds(1),
        reportBatchItemFailures: true,
      }),
    );
    for (const [name, { stream }] of Object.entries(this.sources)) this.readStream(name, stream, batchingWindow);
  }

  private checkWriteRate(rate: number): void {
    if (Number.isInteger(rate) && rate >= LEAST_WRITES && rate <= MOST_WRITES) return;
    const advice = `Give a whole number from ${LEAST_WRITES} to ${MOST_WRITES}.`;
    throw new Error(`${this.node.path}: maxWritesPerSecond is ${rate}. ${advice}`);
  }

  private newSources({ backfill, streams = {} }: FeatureStreamProps): Record<string, SourceStream> {
    const { lake, project, logGroup } = backfill;
    const namesRead = new Set(this.versions.flatMap(({ sources }) => sources.map(({ name }) => name)));
    const read = project.sources.filter(({ name }) => namesRead.has(name));
    for (const name of Object.keys(streams)) findSource(read, name, ['streaming', 'streams']);
    const sources: Record<string, SourceStream> = {};
    for (const { name } of read) {
      sources[name] = new SourceStream(this, `source-${name}`, { lake, source: name, stream: streams[name], logGroup });
    }
    return sources;
  }

  private newStateTable(encryptionKey: IKey | undefined, maxWritesPerSecond: number): Table {
    const writeUnitsPerSecond = maxWritesPerSecond + EVENT_WRITES;
    const table = new Table(this, 'State', {
      partitionKey: { name: 'pk', type: AttributeType.STRING },
      billingMode: BillingMode.PAY_PER_REQUEST,
      warmThroughput: writeUnitsPerSecond > NEW_TABLE_WRITES ? { writeUnitsPerSecond } : undefined,
      timeToLiveAttribute: 'expires',
      encryption: encryptionKey ? TableEncryption.CUSTOMER_MANAGED : TableEncryption.AWS_MANAGED,
      encryptionKey,
      removalPolicy: RemovalPolicy.DESTROY,
    });
    new CfnOutput(this, 'StateOutput', {
      value: table.tableName,
      description: "The entities' states, which hindcast verify reads",
      key: outputName('stateTable'),
    });
    acknowledge(table, 'DDB3', 'A warm start rebuilds all of it from silver.');
    return table;
  }

  private newQueue(id: string, encryptionKey: IKey | undefined, props: QueueProps): Queue {
    return new Queue(this, id, {
      enforceSSL: true,
      encryption: encryptionKey ? QueueEncryption.KMS : QueueEncryption.SQS_MANAGED,
      encryptionMasterKey: encryptionKey,
      ...props,
    });
  }

  private newStreamHandler(name: string, backfill: BackfillStateMachine): LambdaFunction {
    const handler = newHandler(this, name, { logGroup: backfill.logGroup, memoryMb: 1024, timeout: TIMEOUT });
    backfill.shareSettings(handler);
    return handler;
  }

  /** Tells the stream's Lambdas, and those of a warm start, of the table and the queues, and lets them use these. */
  private connectHandlers({ lake, handlers, stateMachine }: BackfillStateMachine, instanceWriteRate: number): void {
    const shared: StreamVariables = {
      stateTable: this.state.tableName,
      timerQueue: this.timers.queueUrl,
      deadLetterQueue: this.deadLetters.queueUrl,
    };
    const connect = (handler: LambdaFunction, access: keyof typeof STATE_ACTIONS, own: StreamVariables = {}): void => {
      const variables = { ...shared, ...own };
      for (const [key, value] of Object.entries(variables)) handler.addEnvironment(variableName(key), value);
      allow(handler, actionsOf('dynamodb', STATE_ACTIONS[access]), [this.state.tableArn]);
      if (access === 'update') allow(handler, ['sqs:SendMessage'], [this.timers.queueArn, this.deadLetters.queueArn]);
      lake.encryptionKey?.grant(handler, ...KEY_WRITE_ACTIONS);
    };
    const streamNames = Object.entries(this.sources).map(([name, { stream }]) => [name, stream.streamName]);
    const sourceStreams = Stack.of(this).toJsonString(Object.fromEntries(streamNames));
    const { stateMachineArn } = stateMachine;

    connect(this.recordHandler, 'update', { stateMachineArn, sourceStreams });
    allow(this.recordHandler, ['states:StartExecution'], [stateMachineArn]);
    connect(this.timerHandler, 'update', { instanceWritesPerSecond: String(instanceWriteRate) });
    connect(this.watchHandler, 'read', { stateMachineArn });
    connect(handlers.ingest, 'update');
    connect(handlers.begin, 'put');
    connect(handlers['record-online'], 'put');
    connect(handlers['plan-silver'], 'read');
    connect(handlers['plan-online'], 'read');
  }

  private watchWarmStarts({ lake, stateMachine }: BackfillStateMachine): void {
    lake.grantLedger(this.watchHandler, 'read');
    allow(this.watchHandler, ['states:StartExecution'], [stateMachine.stateMachineArn]);
    allow(this.watchHandler, ['states:DescribeExecution'], [executionsNamed(this, stateMachine.stateMachineName)]);
    new Rule(this, 'Watch', { schedule: Schedule.rate(PERIOD), targets: [new LambdaTarget(this.watchHandler)] });
  }

  private readStream(source: string, stream: IStream, batchingWindow: Duration): void {
    this.recordHandler.addEventSource(
      new KinesisEventSource(stream, {
        // LATEST can miss records while the mapping starts. Those from before the stream's start are passed over.
        startingPosition: StartingPosition.TRIM_HORIZON,
        batchSize: 1000,
        maxBatchingWindow: batchingWindow,
        reportBatchItemFailures: true,
        bisectBatchOnError: true,
        retryAttempts: TRIES,
        onFailure: new SqsDlq(this.deadLetters),
      }),
    );
    const camelCase = source.replace(/_(.)/g, (_, next: string) => next.toUpperCase());
    new CfnOutput(this, `${source}Output`, {
      value: stream.streamName,
      description: `Put the events of ${source} here`,
      key: `StreamOf${outputName(camelCase)}`,
    });
  }
}
