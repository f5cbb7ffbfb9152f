import type { IMetric } from 'aws-cdk-lib/aws-cloudwatch';

/** When an alarm fires, and what it tells the person who gets it. */
export interface AlarmSpec {
  metric: IMetric;
  /** It fires above this. */
  threshold: number;
  /**
   * How many periods in a row must breach.
   * @default 1
   */
  periods?: number;
  /**
   * Whether silence is a fault too.
   * @default false
   */
  needsData?: boolean;
  happened: string;
  affects: string;
  command: string;
  /**
   * Its section of docs/runbook.md.
   * @default - the alarm's name
   */
  section?: string;
}

export function describeAlarm(name: string, { happened, affects, command, section = name }: AlarmSpec): string {
  const more = `More: "${section}" in Hindcast's docs/runbook.md`;
  return [happened, `Affects: ${affects}`, `First run: ${command}`, more].join('\n');
}
