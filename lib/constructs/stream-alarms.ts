import { Stack } from 'aws-cdk-lib';
import { Metric } from 'aws-cdk-lib/aws-cloudwatch';
import type { AlarmSpec } from './alarm-spec';
import type { IBackfillStateMachine } from './backfill-state-machine-base';
import type { FeatureStream } from './feature-stream';
import { errorsMetric, mathMetric, PERIOD } from './metrics';
import type { SourceStream } from './source-stream';

const MOST_LAG_SECONDS = 60;
const MOST_LATE_PERCENT = 1;
const MOST_WARMING_MINUTES = 30;
/** Twice what Firehose's buffers can take. */
const MOST_UNDELIVERED_SECONDS = 270;

function deliveryAlarms(name: string, source: SourceStream): [string, AlarmSpec][] {
  const { stream, delivery, logGroup, logStream } = source;
  const firehose = (metricName: string, statistic: string): Metric =>
    new Metric({
      namespace: 'AWS/Firehose',
      metricName,
      dimensionsMap: { DeliveryStreamName: delivery.ref },
      statistic,
    });
  const log = `${logGroup.logGroupName} --log-stream-names ${logStream.logStreamName}`;
  const command = `aws logs tail ${log} --since 1h --region ${Stack.of(source).region}`;
  const lack = `bronze lacks events of ${name} that the stream has counted`;
  const affects = `Backfills, training data and warm starts: ${lack}.`;
  const isBehind = `FILL(age, 0) > ${MOST_UNDELIVERED_SECONDS}`;
  // A Firehose that cannot read its stream has no record whose age it could report.
  const landsNothing = 'FILL(put, 0) > 0 AND FILL(landed, 0) == 0';
  const stalled: AlarmSpec = {
    metric: mathMetric('Stalled', `IF(${isBehind} OR (${landsNothing}), 1, 0)`, {
      age: firehose('DeliveryToS3.DataFreshness', 'Maximum'),
      put: stream.metricIncomingRecords({ statistic: 'Sum' }),
      landed: firehose('DeliveryToS3.Records', 'Sum'),
    }),
    threshold: 0,
    periods: 3,
    happened: `Firehose has not kept up with delivering ${name} to bronze for 15 minutes.`,
    affects,
    command,
    section: 'StreamDelivery',
  };
  const undelivered: AlarmSpec = {
    metric: mathMetric('Failed', '1 - succeeded', { succeeded: firehose('ExecuteProcessing.Success', 'Minimum') }),
    threshold: 0,
    happened: `Firehose's Lambda failed on records of ${name}. Where its retries fail too, they go to undelivered/.`,
    affects,
    command,
    section: 'StreamUndelivered',
  };
  return [
    [`StreamDelivery-${name}`, stalled],
    [`StreamUndelivered-${name}`, undelivered],
  ];
}

export function streamAlarms(stream: FeatureStream, backfill: IBackfillStateMachine): Record<string, AlarmSpec> {
  const region = `--region ${Stack.of(stream).region}`;
  const tail = (pattern: string): string =>
    `aws logs tail ${stream.recordHandler.logGroup.logGroupName} --since 30m --filter-pattern ${pattern} ${region}`;
  const { queueUrl } = stream.deadLetters;
  const affects = 'Models that read a streaming version: its online records are behind.';
  return {
    ...Object.fromEntries(Object.entries(stream.sources).flatMap(([name, source]) => deliveryAlarms(name, source))),
    StreamErrors: {
      metric: errorsMetric([stream.recordHandler, stream.timerHandler, stream.watchHandler]),
      threshold: 0,
      periods: 2,
      happened: "The stream's Lambdas have been raising errors for 10 minutes.",
      affects,
      command: tail('Error'),
    },
    StreamNotWarm: {
      metric: backfill.metric('StreamWarmingMinutes'),
      threshold: MOST_WARMING_MINUTES,
      happened: `A streaming version has waited over ${MOST_WARMING_MINUTES} minutes for a warm start to succeed.`,
      affects: 'Models that read that version: the stream publishes none of its records until then.',
      command: `hindcast diagnose --stack ${Stack.of(stream).stackName} ${region}`,
    },
    StreamLag: {
      metric: stream.recordHandler.metric('IteratorAge', { statistic: 'Maximum', period: PERIOD }),
      threshold: MOST_LAG_SECONDS * 1000,
      periods: 2,
      happened: `The stream's Lambda has been over ${MOST_LAG_SECONDS} seconds behind Kinesis for 10 minutes.`,
      affects,
      command: tail('error'),
    },
    StreamTimerLag: {
      metric: backfill.metric('StreamTimerLag'),
      threshold: MOST_LAG_SECONDS,
      periods: 2,
      happened: `Ticks and resets have been over ${MOST_LAG_SECONDS} seconds overdue for 10 minutes.`,
      affects,
      command: tail('error'),
      section: 'StreamLag',
    },
    StreamDeadLetters: {
      metric: stream.deadLetters.metricApproximateNumberOfMessagesVisible({ statistic: 'Maximum', period: PERIOD }),
      threshold: 0,
      happened: 'The stream has given up on some records.',
      affects: 'Models that read a streaming version: the records of some entities leave events out.',
      command: `aws sqs receive-message --queue-url ${queueUrl} --max-number-of-messages 10 ${region}`,
    },
    StreamLateEvents: {
      metric: mathMetric('Late, %', '100 * late / events', {
        late: backfill.metric('StreamLateEvents'),
        events: backfill.metric('StreamEvents'),
      }),
      threshold: MOST_LATE_PERCENT,
      periods: 3,
      happened:
        `Over ${MOST_LATE_PERCENT}% of the stream's events have been too late, or from the future, ` +
        'for 15 minutes.',
      affects:
        'Models that read a streaming version: online values leave those events out, and training data will not.',
      command: tail('StreamLateEvents'),
    },
  };
}
