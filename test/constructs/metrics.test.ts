import { Duration, Stack } from 'aws-cdk-lib';
import { BackfillMetrics, BackfillStateMachine } from '../../lib/cdk';
import { arn, Deployed } from '../support/aws/template';
import { newApp, newStack, templateOf } from '../support/stacks';

const stack = newStack();
const metrics = new BackfillMetrics(stack.backfill);
const hour = Duration.hours(1);
const ofVersion = { Stack: 'Test', FeatureGroup: 'g', FeatureVersion: 'v1' };
const version = { group: 'g', name: 'v1' };

const factsOf = ({ statistic, period, dimensions }) => [statistic, period.toSeconds(), dimensions];

test('by default counts and bytes are summed over 5 minutes, and anything else gives its maximum', () => {
  expect(factsOf(metrics.metric('RowsRead'))).toEqual(['Sum', 300, { Stack: 'Test' }]);
  expect(metrics.metric('BytesRead').statistic).toBe('Sum');
  expect(metrics.metric('RejectedPercent').statistic).toBe('Maximum');
});

test('a statistic can be given as a string, with a version after it', () => {
  const metric = metrics.metric('ChunkDuration', 'Average', stack.backfill.project.versions[0]);
  expect(factsOf(metric)).toEqual(['Average', 300, ofVersion]);
});

test('options reach a metric', () => {
  const options = { statistic: 'p99', period: hour, label: 'Mine', region: 'eu-west-1' };
  const duration = metrics.metric('ChunkDuration', { ...options, version });
  expect(factsOf(duration)).toEqual(['p99', 3600, ofVersion]);
  expect(duration).toMatchObject(options);
  expect(metrics.metricJobs('Failed', options)).toMatchObject({ metricName: 'FailedJobs', ...options });
});

test('options reach an expression, and the metrics that it reads', () => {
  const options = { period: hour, label: 'Mine', color: '#ff0000', statistic: 'Average' };
  const throttled = metrics.metricThrottledPercent({ ...options, version });
  expect(factsOf(throttled.usingMetrics.ingested)).toEqual(['Average', 3600, ofVersion]);
  for (const sum of [throttled, metrics.metricHandlerErrors(options), ...metrics.metricsHandlerErrors(options)]) {
    const [input] = Object.values(sum.usingMetrics);
    expect([sum.label, sum.color, sum.period.toSeconds()]).toEqual(['Mine', '#ff0000', 3600]);
    expect([input.label, input.statistic, input.period.toSeconds()]).toEqual([undefined, 'Average', 3600]);
  }
});

test("another app can alarm on a stack's metric", () => {
  const user = new Stack(newApp(), 'User');
  const attributes = { namePrefix: 'Shop', metricNamespace: 'Features' };
  const backfill = BackfillStateMachine.fromBackfillStateMachineAttributes(user, 'Backfill', attributes);
  backfill.metric('RecordsFailed', { period: hour }).createAlarm(user, 'Alarm', { threshold: 1, evaluationPeriods: 1 });
  expect(new Deployed(templateOf(user)).all('CloudWatch::Alarm')).toMatchObject([
    {
      Namespace: 'Features',
      MetricName: 'RecordsFailed',
      Dimensions: [{ Name: 'Stack', Value: 'Shop' }],
      Statistic: 'Sum',
      Period: 3600,
    },
  ]);
});

test('a state machine that is imported by its ARN alone has no metrics', () => {
  const user = new Stack(newApp(), 'User');
  const backfill = BackfillStateMachine.fromStateMachineArn(user, 'Backfill', arn('states', 'stateMachine:a'));
  expect(() => backfill.metric('RowsRead')).toThrow("User/Backfill: metrics are found by the stack's namePrefix.");
});
