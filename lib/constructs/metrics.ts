import { Duration } from 'aws-cdk-lib';
import { MathExpression, Metric, type MetricOptions } from 'aws-cdk-lib/aws-cloudwatch';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import { METRIC_UNITS, type MetricName, STACK_DIMENSION, VERSION_DIMENSIONS } from '../aws/metrics';
import type { Version } from '../definitions/model';

export const PERIOD = Duration.minutes(5);
export const WATCH_PERIOD = Duration.minutes(15);
export const DEFAULT_NAMESPACE = 'Hindcast';

export interface BackfillMetricOptions extends MetricOptions {
  /**
   * One version, as `{ group: 'card', name: 'v1' }` or from `project.versions`.
   * @default - the whole stack
   */
  readonly version?: Pick<Version, 'group' | 'name'>;
}

/** One that Hindcast writes. By default counts and bytes are summed, and the others give their maximum. */
export function stackMetric(
  namespace: string,
  namePrefix: string,
  metricName: MetricName,
  { version, ...options }: BackfillMetricOptions,
): Metric {
  const [groupDimension, versionDimension] = VERSION_DIMENSIONS;
  const dimensionsMap = {
    [STACK_DIMENSION]: namePrefix,
    ...(version && { [groupDimension]: version.group, [versionDimension]: version.name }),
  };
  const statistic = ['Count', 'Bytes'].includes(METRIC_UNITS[metricName]) ? 'Sum' : 'Maximum';
  return new Metric({ namespace, metricName, dimensionsMap, statistic, period: PERIOD }).with(options);
}

/**
 * The label, colour and period go to the expression, and the other options to the metrics that it reads.
 * An expression has no place for `id` and `visible`.
 */
export function mathMetric(
  defaultLabel: string,
  expression: string,
  inputs: Record<string, Metric>,
  options: MetricOptions = {},
): MathExpression {
  const { label = defaultLabel, color, period = PERIOD, id, visible, ...inputOptions } = options;
  const usingMetrics = Object.fromEntries(
    Object.entries(inputs).map(([name, metric]) => [name, metric.with({ ...inputOptions, period })]),
  );
  return new MathExpression({ expression, usingMetrics, label, color, period });
}

/** The sum of some Lambdas' errors. The ids count from `firstId`, since those of one graph must differ. */
export function errorsMetric(handlers: readonly IFunction[], firstId = 0, options?: MetricOptions): MathExpression {
  const inputs = Object.fromEntries(handlers.map((handler, index) => [`m${firstId + index}`, handler.metricErrors()]));
  const terms = Object.keys(inputs).map((id) => `FILL(${id}, 0)`);
  return mathMetric('Lambda errors', terms.join(' + '), inputs, options);
}
