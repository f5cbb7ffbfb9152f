import type { Run } from '../run/run';
import { isBackfill } from '../run/target';
import type { DeployedStack } from './deployed-stack';
import { METRIC_UNITS, type MetricName, STACK_DIMENSION, VERSION_DIMENSIONS } from './metrics';

/** Whom a line is about. */
export type Subject = Partial<Pick<Run, 'id'>> & {
  request?: Pick<Run['request'], 'action' | 'featureGroup' | 'featureVersion'>;
};

/** Writes one line of JSON to the log. CloudWatch takes the metrics out of it, by its embedded metric format. */
export function report(
  { settings }: DeployedStack,
  { id, request: asked }: Subject,
  event: string,
  metrics: Partial<Record<MetricName, number>>,
  details: Record<string, unknown> = {},
): void {
  // A staging or a promotion counts for the stack, and says nothing of a version's gold.
  const request = asked && isBackfill(asked) ? asked : undefined;
  const names = Object.keys(metrics) as MetricName[];
  const directive = {
    Namespace: settings.metricNamespace,
    Dimensions: [[STACK_DIMENSION], ...(request ? [[STACK_DIMENSION, ...VERSION_DIMENSIONS]] : [])],
    Metrics: names.map((Name) => ({ Name, Unit: METRIC_UNITS[Name] })),
  };
  const line = {
    event,
    run: id,
    ...details,
    ...metrics,
    [STACK_DIMENSION]: settings.namePrefix,
    [VERSION_DIMENSIONS[0]]: request?.featureGroup,
    [VERSION_DIMENSIONS[1]]: request?.featureVersion,
    _aws: names.length > 0 ? { Timestamp: Date.now(), CloudWatchMetrics: [directive] } : undefined,
  };
  // Not console.log, to which Lambda adds a prefix that would stop the line from being JSON.
  process.stdout.write(`${JSON.stringify(line)}\n`);
}
