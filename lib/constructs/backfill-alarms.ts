import { Duration, Stack } from 'aws-cdk-lib';
import { Alarm, ComparisonOperator, TreatMissingData } from 'aws-cdk-lib/aws-cloudwatch';
import { SnsAction } from 'aws-cdk-lib/aws-cloudwatch-actions';
import { EventField, Rule, RuleTargetInput, Schedule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction } from 'aws-cdk-lib/aws-events-targets';
import { PolicyStatement } from 'aws-cdk-lib/aws-iam';
import { type ITopic, Topic } from 'aws-cdk-lib/aws-sns';
import { EmailSubscription } from 'aws-cdk-lib/aws-sns-subscriptions';
import { Construct } from 'constructs';
import { alarmsKeyUse } from '../aws/key-uses';
import { storedSources } from '../definitions/model';
import { type AlarmSpec, describeAlarm } from './alarm-spec';
import { BackfillMetrics } from './backfill-metrics';
import type { BackfillSchedule } from './backfill-schedule';
import type { BackfillStateMachine } from './backfill-state-machine';
import { acknowledge, serviceHere } from './conventions';
import type { FeatureStream } from './feature-stream';
import { allowServiceKey } from './key-policy';
import { PERIOD, WATCH_PERIOD } from './metrics';
import { streamAlarms } from './stream-alarms';

export interface AlarmOptions {
  /** @default - a new topic */
  readonly alarmTopic?: ITopic;
  /**
   * An address to subscribe to the topic. It has to confirm.
   * @default - none
   */
  readonly alarmEmail?: string;
  /** @default Duration.hours(6) */
  readonly runningTooLong?: Duration;
  /**
   * The share of a load's rows that may be rejected without an alarm.
   * @default 0.5, half of what fails a run by default
   */
  readonly maxRejectedPercent?: number;
}

export interface BackfillAlarmsProps extends AlarmOptions {
  readonly backfill: BackfillStateMachine;
  /** @default - no version is expected to stay up to date */
  readonly schedule?: BackfillSchedule;
  /** @default - none */
  readonly stream?: FeatureStream;
}

const MOST_THROTTLED_PERCENT = 20;

/** The alarms, and the topic that they notify. */
export class BackfillAlarms extends Construct {
  readonly topic: ITopic;
  /** By name, without the stack's prefix. */
  readonly alarms: Record<string, Alarm> = {};

  constructor(scope: Construct, id: string, props: BackfillAlarmsProps) {
    super(scope, id);
    const { backfill, stream, alarmEmail } = props;
    this.topic = props.alarmTopic ?? this.newTopic(backfill);
    if (alarmEmail !== undefined) this.subscribe(alarmEmail);
    this.scheduleWatch(props);
    const specs = {
      ...this.runAlarms(props),
      ...this.staleAlarms(props),
      ...(stream && streamAlarms(stream, backfill)),
    };
    for (const [name, spec] of Object.entries(specs)) {
      this.alarms[name] = this.newAlarm(backfill.lake.namePrefix, name, spec);
    }
  }

  private subscribe(address: string): void {
    if (!/^\S+@\S+$/.test(address)) throw new Error(`${this.node.path}: alarmEmail "${address}" is not an address.`);
    this.topic.addSubscription(new EmailSubscription(address));
  }

  /** The Lambda writes the metrics that no run would: how long runs have taken, and how stale versions are. */
  private scheduleWatch({ backfill, schedule }: BackfillAlarmsProps): void {
    const event = RuleTargetInput.fromObject({
      scheduled: schedule?.versions.map(({ table }) => table) ?? [],
      time: EventField.time,
    });
    new Rule(this, 'Watch', {
      schedule: Schedule.rate(WATCH_PERIOD),
      targets: [new LambdaFunction(backfill.handlers.watch, { event })],
    });
  }

  private newAlarm(namePrefix: string, name: string, spec: AlarmSpec): Alarm {
    const alarm = new Alarm(this, name, {
      alarmName: `${namePrefix}-${name}`,
      alarmDescription: describeAlarm(name, spec),
      metric: spec.metric,
      threshold: spec.threshold,
      comparisonOperator: ComparisonOperator.GREATER_THAN_THRESHOLD,
      evaluationPeriods: spec.periods ?? 1,
      treatMissingData: spec.needsData ? TreatMissingData.BREACHING : TreatMissingData.NOT_BREACHING,
    });
    alarm.addAlarmAction(new SnsAction(this.topic));
    return alarm;
  }

  private newTopic({ lake }: BackfillStateMachine): Topic {
    const topic = new Topic(this, 'Topic', { enforceSSL: true, masterKey: lake.encryptionKey });
    // A topic with a policy of its own lets in no one that the policy does not name.
    const cloudWatch = serviceHere(this, 'cloudwatch.amazonaws.com');
    topic.addToResourcePolicy(
      new PolicyStatement({ principals: [cloudWatch], actions: ['sns:Publish'], resources: [topic.topicArn] }),
    );
    if (lake.encryptionKey) allowServiceKey(this, lake.encryptionKey, alarmsKeyUse(Stack.of(this)));
    acknowledge(
      topic,
      'SNS2',
      'CloudWatch cannot publish under the key that AWS manages. ' +
        "Alarms hold no data, and a customer's key is used if given.",
    );
    return topic;
  }

  private command(words: string): string {
    const { stackName, region } = Stack.of(this);
    return `hindcast ${words} --stack ${stackName} --region ${region}`;
  }

  private runAlarms({
    backfill,
    runningTooLong = Duration.hours(6),
    maxRejectedPercent = 0.5,
  }: BackfillAlarmsProps): Record<string, AlarmSpec> {
    const { stateMachine } = backfill;
    const metrics = new BackfillMetrics(backfill);
    const diagnose = this.command('diagnose');
    const status = this.command('status');
    const behind = "Users of the run's version: its unfinished days keep their old rows, or have none.";
    const oldRecords = 'Models that read the online store: some entities have an old record, or none.';
    return {
      ExecutionFailed: {
        metric: stateMachine.metricFailed({ period: PERIOD }),
        threshold: 0,
        happened: 'A backfill, a staging or a promotion failed.',
        affects: behind,
        command: diagnose,
      },
      ExecutionTimedOut: {
        metric: stateMachine.metricTimedOut({ period: PERIOD }),
        threshold: 0,
        happened: 'A backfill was stopped at its time limit.',
        affects: behind,
        command: diagnose,
      },
      RunningTooLong: {
        metric: metrics.metric('RunningHours', { period: WATCH_PERIOD }),
        threshold: runningTooLong.toHours({ integral: false }),
        happened: `A backfill has been running for over ${runningTooLong.toHumanString()}.`,
        affects: 'Other runs of its version, which wait for it, and the bill.',
        command: status,
      },
      JobFailed: {
        metric: metrics.metricJobs('Failed'),
        threshold: 0,
        happened: 'A Spark job failed.',
        affects: 'No one if its second try passes. Else the run fails, and that alarm follows.',
        command: diagnose,
      },
      ...this.errorAlarms(backfill),
      Throttled: {
        metric: metrics.metricThrottledPercent(),
        threshold: MOST_THROTTLED_PERCENT,
        periods: 3,
        happened: `Feature Store has throttled over ${MOST_THROTTLED_PERCENT}% of a backfill's records for 15 minutes.`,
        affects: 'Production traffic to Feature Store, which shares the limit, and the backfill, which is slower.',
        command: status,
      },
      RecordsNotIngested: {
        metric: metrics.metric('RecordsFailed'),
        threshold: 0,
        happened: 'Records did not reach Feature Store.',
        affects: oldRecords,
        command: diagnose,
      },
      TooManyRejects: {
        metric: metrics.metric('RejectedPercent'),
        threshold: maxRejectedPercent,
        happened: `Over ${maxRejectedPercent}% of the rows of a load could not be read.`,
        affects: 'Every version that uses the source: its features leave those events out.',
        command: this.command(`query "SELECT * FROM rejects.${storedSources(backfill.project)[0]?.name} LIMIT 20"`),
      },
      CheckFailed: {
        metric: metrics.metric('ChecksFailed'),
        threshold: 0,
        happened: "New rows failed one of a definition's checks, and were not committed or not promoted.",
        affects: behind,
        command: diagnose,
      },
      CrawlerFailed: {
        metric: metrics.metric('CrawlerFailures'),
        threshold: 0,
        happened: 'The Glue crawler failed.',
        affects: 'People who query bronze in Athena. Features are not affected.',
        command: diagnose,
      },
    };
  }

  private errorAlarms(backfill: BackfillStateMachine): Record<string, AlarmSpec> {
    const { logGroupName } = backfill.logGroup;
    return Object.fromEntries(
      new BackfillMetrics(backfill).metricsHandlerErrors().map((metric, index): [string, AlarmSpec] => [
        index === 0 ? 'LambdaErrors' : `LambdaErrors-${index + 1}`,
        {
          metric,
          threshold: 0,
          happened: "One of the backfill's Lambdas raised an error.",
          affects: 'No one if its retry passes. Else the run fails, and that alarm follows.',
          command: `aws logs tail ${logGroupName} --since 1h --filter-pattern Error --region ${Stack.of(this).region}`,
          section: 'LambdaErrors',
        },
      ]),
    );
  }

  private staleAlarms({ backfill, schedule }: BackfillAlarmsProps): Record<string, AlarmSpec> {
    if (!schedule) return {};
    // One missed run, and an hour for the next to finish.
    const hours = 2 * schedule.every.toHours({ integral: false }) + 1;
    return Object.fromEntries(
      schedule.versions.map((version): [string, AlarmSpec] => [
        `Stale-${version.table}`,
        {
          metric: backfill.metric('HoursSinceUpToDate', { version, period: WATCH_PERIOD }),
          threshold: hours,
          periods: 4,
          needsData: true,
          happened: `No run has brought ${version.group} ${version.name} up to date for ${hours} hours.`,
          affects: 'Models and tables that use this version: its features are getting old.',
          command: this.command(`status --feature-group ${version.table}`),
          section: 'Stale',
        },
      ]),
    );
  }
}
