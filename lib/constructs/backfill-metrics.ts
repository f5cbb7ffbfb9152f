import type { IMetric, Metric, MetricOptions } from 'aws-cdk-lib/aws-cloudwatch';
import type { MetricName } from '../aws/metrics';
import type { Version } from '../definitions/model';
import { present } from '../errors';
import type { BackfillStateMachine } from './backfill-state-machine';
import { type BackfillMetricOptions, errorsMetric, mathMetric } from './metrics';
import type { SparkJobState } from './spark-application-base';

/** CloudWatch refuses an alarm on more. */
const METRICS_PER_ALARM = 10;

/** A stack's metrics, for its alarms, its dashboard and your own. Each has a period of 5 minutes by default. */
export class BackfillMetrics {
  constructor(private readonly backfill: BackfillStateMachine) {}

  /** One that Hindcast writes, for the whole stack or for one version. A string is short for `{ statistic }`. */
  metric(
    metricName: MetricName,
    options: BackfillMetricOptions | 'Sum' | 'Maximum' | 'Average' = {},
    version?: Version,
  ): Metric {
    const given = typeof options === 'string' ? { statistic: options } : options;
    return this.backfill.metric(metricName, { version, ...given });
  }

  /** The Spark jobs in one state. */
  metricJobs(state: SparkJobState, options?: MetricOptions): Metric {
    return this.backfill.spark.metricJobs(state, options);
  }

  /**
   * The errors of the backfill's Lambdas, as sums that are each small enough for an alarm. The first and the last step
   * are left out: they raise errors on purpose, and any of theirs fails the execution.
   */
  metricsHandlerErrors(options?: MetricOptions): IMetric[] {
    const handlers = Object.entries(this.backfill.handlers)
      .filter(([name]) => name !== 'begin' && name !== 'finish')
      .map(([, handler]) => handler);
    const sums: IMetric[] = [];
    for (let first = 0; first < handlers.length; first += METRICS_PER_ALARM) {
      sums.push(errorsMetric(handlers.slice(first, first + METRICS_PER_ALARM), first, options));
    }
    return sums;
  }

  /** The first of `metricsHandlerErrors`. */
  metricHandlerErrors(options?: MetricOptions): IMetric {
    return present(this.metricsHandlerErrors(options)[0], "the Lambdas' errors");
  }

  /** The share of a backfill's records that Feature Store throttled. */
  metricThrottledPercent({ version, ...options }: BackfillMetricOptions = {}): IMetric {
    const throttled = this.metric('RecordsThrottled', { version });
    const ingested = this.metric('RecordsIngested', { version });
    return mathMetric('Throttled, %', '100 * throttled / (throttled + ingested)', { throttled, ingested }, options);
  }
}
