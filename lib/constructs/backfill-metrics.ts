import { Duration } from 'aws-cdk-lib';
import { type IMetric, MathExpression, Metric } from 'aws-cdk-lib/aws-cloudwatch';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import { type MetricName, STACK_DIMENSION, VERSION_DIMENSIONS } from '../aws/metrics';
import type { Version } from '../definitions/model';
import { present } from '../errors';
import type { BackfillStateMachine } from './backfill-state-machine';

export const PERIOD = Duration.minutes(5);
export const WATCH_PERIOD = Duration.minutes(15);

/** CloudWatch refuses an alarm on more. */
const METRICS_PER_ALARM = 10;

/** The ids count from `firstId`, since those of one graph must differ. */
export function metricErrorsOf(handlers: readonly IFunction[], firstId = 0): IMetric {
  const usingMetrics = Object.fromEntries(
    handlers.map((handler, index) => [`m${firstId + index}`, handler.metricErrors()]),
  );
  const expression = Object.keys(usingMetrics)
    .map((id) => `FILL(${id}, 0)`)
    .join(' + ');
  return new MathExpression({ expression, usingMetrics, label: 'Lambda errors', period: PERIOD });
}

/** A stack's metrics, for its alarms, its dashboard and your own. */
export class BackfillMetrics {
  constructor(private readonly backfill: BackfillStateMachine) {}

  /** One that Hindcast writes, for the whole stack or for one version. */
  metric(metricName: MetricName, statistic: 'Sum' | 'Maximum' | 'Average', version?: Version): Metric {
    const { metricNamespace: namespace, lake } = this.backfill;
    const [group, name] = VERSION_DIMENSIONS;
    const dimensionsMap = {
      [STACK_DIMENSION]: lake.namePrefix,
      ...(version && { [group]: version.group, [name]: version.name }),
    };
    return new Metric({ namespace, metricName, dimensionsMap, statistic, period: PERIOD });
  }

  /** From EMR 7.10 on, only the series with both dimensions has data. */
  metricJobs(state: 'Failed' | 'Running' | 'Pending'): Metric {
    const { application, applicationName } = this.backfill.spark;
    return new Metric({
      namespace: 'AWS/EMRServerless',
      metricName: `${state}Jobs`,
      dimensionsMap: { ApplicationId: application.attrApplicationId, ApplicationName: applicationName },
      statistic: state === 'Failed' ? 'Sum' : 'Maximum',
      period: PERIOD,
    });
  }

  /**
   * The errors of the backfill's Lambdas, as sums that are each small enough for an alarm. The first and the last step
   * are left out: they raise errors on purpose, and any of theirs fails the execution.
   */
  metricsHandlerErrors(): IMetric[] {
    const handlers = Object.entries(this.backfill.handlers)
      .filter(([name]) => name !== 'begin' && name !== 'finish')
      .map(([, handler]) => handler);
    const sums: IMetric[] = [];
    for (let first = 0; first < handlers.length; first += METRICS_PER_ALARM)
      sums.push(metricErrorsOf(handlers.slice(first, first + METRICS_PER_ALARM), first));
    return sums;
  }

  /** The first of `metricsHandlerErrors`. */
  metricHandlerErrors(): IMetric {
    return present(this.metricsHandlerErrors()[0], "the Lambdas' errors");
  }

  metricThrottledPercent(): IMetric {
    return new MathExpression({
      expression: '100 * throttled / (throttled + ingested)',
      usingMetrics: {
        throttled: this.metric('RecordsThrottled', 'Sum'),
        ingested: this.metric('RecordsIngested', 'Sum'),
      },
      label: 'Throttled, %',
      period: PERIOD,
    });
  }
}
