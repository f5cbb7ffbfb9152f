import { Stack } from 'aws-cdk-lib';
import { MathExpression } from 'aws-cdk-lib/aws-cloudwatch';
import type { AlarmSpec } from './backfill-alarms';
import { type BackfillMetrics, PERIOD } from './backfill-metrics';
import type { FeatureStream } from './feature-stream';

const MOST_LAG_SECONDS = 60;
const MOST_LATE_PERCENT = 1;

export function streamAlarms(stream: FeatureStream, metrics: BackfillMetrics): Record<string, AlarmSpec> {
  const region = `--region ${Stack.of(stream).region}`;
  const tail = (pattern: string): string =>
    `aws logs tail ${stream.recordHandler.logGroup.logGroupName} --since 30m --filter-pattern ${pattern} ${region}`;
  const affects = 'Models that read a streaming version: its online records are behind.';
  return {
    StreamLag: {
      metric: stream.recordHandler.metric('IteratorAge', { statistic: 'Maximum', period: PERIOD }),
      threshold: MOST_LAG_SECONDS * 1000,
      periods: 2,
      happened: `The stream's Lambda has been over ${MOST_LAG_SECONDS} seconds behind Kinesis for 10 minutes.`,
      affects,
      command: tail('error'),
    },
    StreamTimerLag: {
      metric: metrics.metric('StreamTimerLag', 'Maximum'),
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
      command: `aws sqs receive-message --queue-url ${stream.deadLetters.queueUrl} --max-number-of-messages 10 ${region}`,
    },
    StreamLateEvents: {
      metric: new MathExpression({
        expression: '100 * late / events',
        usingMetrics: {
          late: metrics.metric('StreamLateEvents', 'Sum'),
          events: metrics.metric('StreamEvents', 'Sum'),
        },
        label: 'Late, %',
        period: PERIOD,
      }),
      threshold: MOST_LATE_PERCENT,
      periods: 3,
      happened: `Over ${MOST_LATE_PERCENT}% of the stream's events have been too late, or from the future, for 15 minutes.`,
      affects:
        'Models that read a streaming version: online values leave those events out, and training data will not.',
      command: tail('StreamLateEvents'),
    },
  };
}
