import type { Version } from '../definitions/model';
import type { DeployedStack } from './deployed-stack';
import { METRIC_UNITS, type MetricName, STACK_DIMENSION, VERSION_DIMENSIONS } from './metrics';

/** What a line is about. Its metrics count for the stack and, where there is one, for the version. */
export interface LogSubject {
  runId?: string;
  version?: Pick<Version, 'group' | 'name'>;
}

/** Writes one line of JSON to the log. CloudWatch takes the metrics out of it, by its embedded metric format. */
export function report(
  { settings }: DeployedStack,
  { runId, version }: LogSubject,
  event: string,
  metrics: Partial<Record<MetricName, number>>,
  details: Record<string, unknown> = {},
): void {
  const names = Object.keys(metrics) as MetricName[];
  const dimensions: string[][] = [[STACK_DIMENSION]];
  if (version) dimensions.push([STACK_DIMENSION, ...VERSION_DIMENSIONS]);
  const directive = {
    Namespace: settings.metricNamespace,
    Dimensions: dimensions,
    Metrics: names.map((Name) => ({ Name, Unit: METRIC_UNITS[Name] })),
  };
  const line = {
    event,
    run: runId,
    ...details,
    ...metrics,
    [STACK_DIMENSION]: settings.namePrefix,
    [VERSION_DIMENSIONS[0]]: version?.group,
    [VERSION_DIMENSIONS[1]]: version?.name,
    _aws: names.length > 0 ? { Timestamp: Date.now(), CloudWatchMetrics: [directive] } : undefined,
  };
  // Not console.log, to which Lambda adds a prefix that would stop the line from being JSON.
  process.stdout.write(`${JSON.stringify(line)}\n`);
}
