// The backfill as Amazon States Language. It uses JSONPath only, which third-party interpreters can also run.
import { Duration } from 'aws-cdk-lib';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import {
  Choice,
  Condition,
  CustomState,
  type IChainable,
  JitterType,
  JsonPath,
  Map as MapState,
  Pass,
  Result,
  type RetryProps,
  Succeed,
  TaskInput,
  Wait,
  WaitTime,
} from 'aws-cdk-lib/aws-stepfunctions';
import { LambdaInvoke } from 'aws-cdk-lib/aws-stepfunctions-tasks';
import type { Construct } from 'constructs';
import { QUEUE_TIMEOUT_MINUTES } from '../planning/capacity';
import {
  BACKFILL_FAILED,
  BAD_REQUEST,
  JOB_STILL_RUNNING,
  type Next,
  STATES,
} from '../run/drivers/step-functions/state';
import type { SparkApplication } from './spark-application';

/** The alarms on errors take them ten at a time, so a new one goes last. */
export const HANDLERS = [
  'begin',
  'plan-silver',
  'record-parts',
  'record-silver',
  'plan-chunks',
  'record-chunks',
  'plan-online',
  'plan-ingestion',
  'ingest',
  'record-online',
  'crawl',
  'finish',
  'watch',
  'prepare-files',
] as const;
export type HandlerName = (typeof HANDLERS)[number];

/** These read a job's result, and cancel a job that is still running. */
export const AFTER_A_JOB: HandlerName[] = ['record-parts', 'record-silver', 'record-chunks', 'plan-ingestion'];

const backoff = (maxAttempts: number, firstSeconds: number): RetryProps => ({
  maxAttempts,
  interval: Duration.seconds(firstSeconds),
  backoffRate: 2,
  maxDelay: Duration.minutes(5),
  jitterStrategy: JitterType.FULL,
});

/** Errors of the API call, so no job has started. Both spellings of the prefix are seen in the wild. */
const EMR_BUSY = ['EMRServerless', 'EmrServerless'].flatMap((service) =>
  [
    'ThrottlingException',
    'TooManyRequestsException',
    'InternalServerException',
    'ConflictException',
    'AWSEMRServerlessException',
  ].map((error) => `${service}.${error}`),
);

const CAUGHT = { resultPath: '$.caught' };

/**
 * Executions spell a sender as "lane". One that is running during a deploy keeps its old definition and meets the new
 * Lambdas, so the paths cannot change; and the states' names are in users' histories and logs.
 */
const SENDER = {
  path: '$.lane',
  listPath: '$.lanes',
  selector: 'lane.$',
  mapState: 'Each lane',
  endedState: 'Lane ended',
};

class DefinitionBuilder {
  constructor(
    private readonly scope: Construct,
    private readonly handlers: Record<HandlerName, IFunction>,
    private readonly spark: SparkApplication,
  ) {}

  /** Every step can safely run twice, so any error but a deliberate one is retried. */
  private step(name: string, handler: HandlerName, resultPath?: string): LambdaInvoke {
    const task = new LambdaInvoke(this.scope, name, {
      lambdaFunction: this.handlers[handler],
      payload: TaskInput.fromObject({ 'state.$': '$', 'execution.$': '$$.Execution' }),
      payloadResponseOnly: true,
      retryOnServiceExceptions: false,
      resultPath,
    });
    if (handler === 'begin' || handler === 'finish') {
      task.addRetry({ errors: [BAD_REQUEST, BACKFILL_FAILED], maxAttempts: 0 });
    }
    if (AFTER_A_JOB.includes(handler)) task.addRetry({ errors: [JOB_STILL_RUNNING], ...backoff(6, 20) });
    task.addRetry(backoff(4, 3));
    return task;
  }

  /** Runs `$.job`. Failed or not, `then` reads its result from S3, and cancels it if it is still running. */
  private job(name: string, then: IChainable): IChainable {
    const { application, jobRole, runner, jobTimeoutMinutes } = this.spark;
    const stateJson = {
      Type: 'Task',
      Resource: `arn:${application.stack.partition}:states:::emr-serverless:startJobRun.sync`,
      Parameters: {
        ApplicationId: application.attrApplicationId,
        ExecutionRoleArn: jobRole.roleArn,
        'Name.$': '$.job.name',
        'ClientToken.$': 'States.UUID()',
        ExecutionTimeoutMinutes: jobTimeoutMinutes,
        JobDriver: {
          SparkSubmit: {
            EntryPoint: runner.s3ObjectUrl,
            'EntryPointArguments.$': '$.job.arguments',
            'SparkSubmitParameters.$': '$.job.parameters',
          },
        },
      },
      // Later than EMR's own timeouts, so that EMR has cancelled the job first.
      TimeoutSeconds: (QUEUE_TIMEOUT_MINUTES + jobTimeoutMinutes + 30) * 60,
      ResultPath: null,
    };
    return new CustomState(this.scope, name, { stateJson })
      .addRetry({ errors: EMR_BUSY, ...backoff(5, 5) })
      .addCatch(then, CAUGHT)
      .next(then);
  }

  private pause(name: string, then: IChainable): IChainable {
    return new Wait(this.scope, name, { time: WaitTime.secondsPath('$.waitSeconds') }).next(then);
  }

  /** Goes on by the step's `next`; to `otherwise` for `fail`, and if the step itself keeps failing. */
  private route(
    step: LambdaInvoke,
    question: string,
    ways: Partial<Record<Next, IChainable>>,
    otherwise: IChainable,
  ): void {
    const choice = new Choice(this.scope, question).otherwise(otherwise);
    for (const [next, way] of Object.entries(ways)) choice.when(Condition.stringEquals('$.next', next), way);
    step.next(choice);
  }

  private eachJob(name: string, resultPath: string, processor: IChainable): MapState {
    return new MapState(this.scope, name, {
      itemsPath: '$.jobs',
      maxConcurrencyPath: '$.concurrency',
      itemSelector: { 'run.$': '$.run', 'job.$': '$$.Map.Item.Value' },
      resultPath,
    }).itemProcessor(processor);
  }

  private prepareFiles(then: IChainable): IChainable {
    const prepare = this.step('Prepare a batch', 'prepare-files');
    const unprepared = new Pass(this.scope, 'Batch unprepared', { result: Result.fromObject({ isRecorded: false }) });
    prepare.addCatch(unprepared, { resultPath: JsonPath.DISCARD });
    return new MapState(this.scope, STATES.prepareFiles, {
      itemsPath: '$.batches',
      maxConcurrencyPath: '$.concurrency',
      itemSelector: { 'run.$': '$.run', 'batch.$': '$$.Map.Item.Value' },
      resultPath: '$.outcomes',
    })
      .itemProcessor(prepare)
      .next(then);
  }

  private loadParts(then: IChainable): IChainable {
    const record = this.step('Record parts', 'record-parts');
    // No iteration may fail, since that would stop the others.
    const unrecorded = new Pass(this.scope, 'Parts unrecorded', { result: Result.fromObject({ isRecorded: false }) });
    record.addCatch(unrecorded, { resultPath: JsonPath.DISCARD });
    return this.eachJob(STATES.loadParts, '$.outcomes', this.job('Run parts', record)).next(then);
  }

  private chunks(then: IChainable): IChainable {
    const record = this.step('Record chunks', 'record-chunks', JsonPath.DISCARD);
    const ended = new Pass(this.scope, 'Job ended', { outputPath: JsonPath.DISCARD });
    // No iteration may fail, since that would stop the others. The ledger says what is still to do.
    record.addCatch(ended, { resultPath: JsonPath.DISCARD }).next(ended);
    return this.eachJob('Each job', JsonPath.DISCARD, this.job('Compute chunks', record)).next(then);
  }

  /** A sender's Lambda hands back a cursor before its timeout, and is called again until the sender has ended. */
  private senders(then: IChainable): IChainable {
    const ingest = this.step('Ingest', 'ingest', SENDER.path);
    const ended = new Pass(this.scope, SENDER.endedState, { outputPath: SENDER.path });
    const hasMore = Condition.stringEquals(`${SENDER.path}.next`, 'work');
    ingest.addCatch(ended, { resultPath: `${SENDER.path}.caught` });
    ingest.next(new Choice(this.scope, 'More records?').when(hasMore, ingest).otherwise(ended));
    return new MapState(this.scope, SENDER.mapState, {
      itemsPath: SENDER.listPath,
      itemSelector: {
        'run.$': '$.run',
        'job.$': '$.job',
        'redrives.$': '$.redrives',
        [SENDER.selector]: '$$.Map.Item.Value',
      },
      resultPath: SENDER.listPath,
    })
      .itemProcessor(ingest)
      .next(then);
  }

  build(): IChainable {
    const begin = this.step('Check the request', 'begin');
    const finish = this.step('Finish', 'finish');
    const stoppable = (name: string, handler: HandlerName): LambdaInvoke => {
      const step = this.step(name, handler);
      step.addCatch(finish, CAUGHT);
      return step;
    };
    const planSilver = stoppable('Plan silver', 'plan-silver');
    const recordSilver = stoppable('Record silver', 'record-silver');
    const planChunks = stoppable('Plan chunks', 'plan-chunks');
    const planOnline = stoppable('Plan online', 'plan-online');
    const planIngestion = stoppable('Plan ingestion', 'plan-ingestion');
    const recordOnline = stoppable('Record online', 'record-online');
    const crawl = stoppable('Crawl bronze', 'crawl');
    const succeed = new Succeed(this.scope, 'Done', { outputPath: '$.summary' });

    this.route(begin, 'Dry run?', { work: planSilver }, succeed);
    const load = new Choice(this.scope, 'In parts?')
      .when(Condition.isPresent('$.batches'), this.prepareFiles(planSilver))
      .when(Condition.isPresent('$.jobs'), this.loadParts(planSilver))
      .otherwise(this.job(STATES.loadSilver, recordSilver));
    this.route(
      planSilver,
      'Files to load?',
      { wait: this.pause(STATES.waitForSilver, planSilver), work: load, done: planChunks },
      finish,
    );
    this.route(recordSilver, 'Loaded?', { again: planSilver, done: planChunks }, finish);
    this.route(
      planChunks,
      'Days to compute?',
      { wait: this.pause(STATES.waitForGold, planChunks), work: this.chunks(planChunks), done: planOnline },
      finish,
    );
    const latest = this.job(STATES.findLatest, planIngestion);
    this.route(
      planOnline,
      'Rows to publish?',
      { wait: this.pause(STATES.waitToPublish, planOnline), work: latest, done: crawl },
      finish,
    );
    this.route(planIngestion, 'Found?', { again: planOnline, work: this.senders(recordOnline) }, finish);
    this.route(recordOnline, 'Published?', { done: crawl }, finish);
    this.route(crawl, 'Crawled?', { wait: this.pause(STATES.waitForCrawler, crawl) }, finish);
    this.route(finish, 'Redriven?', { again: planSilver }, succeed);
    return begin;
  }
}

export const backfillDefinition = (
  scope: Construct,
  handlers: Record<HandlerName, IFunction>,
  spark: SparkApplication,
): IChainable => new DefinitionBuilder(scope, handlers, spark).build();
