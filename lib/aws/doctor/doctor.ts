import type { AwsOptions } from '../../lake/s3';
import { checkAlarms } from './alarms';
import { checkApplication } from './application';
import { openCheckedStack } from './checked-stack';
import { checkFeatureGroups } from './feature-groups';
import type { CheckName, Finding } from './findings';
import { checkKey } from './key';
import { checkQuota } from './quota';
import { SmokeJob } from './smoke';
import { checkSources } from './sources';

export interface DoctorRequest extends AwsOptions {
  /** The deployed stack's name. */
  stack: string;
  /** Also runs a job, which takes a minute or two and costs about a cent. */
  smoke?: boolean;
  /** Cancels that job. Its table is still removed. */
  signal?: AbortSignal;
}

export interface DoctorReport {
  stack: string;
  region: string;
  /** Whether no finding is a failure. */
  ok: boolean;
  findings: (Finding & { check: CheckName })[];
}

export async function runDoctor({ stack: name, smoke, signal, region, profile }: DoctorRequest): Promise<DoctorReport> {
  const stack = await openCheckedStack(name, { region, profile });
  const job = smoke ? await new SmokeJob(stack).run(signal) : [];
  const checks: [CheckName, Promise<Finding[]> | Finding[]][] = [
    ['quota', checkQuota(stack)],
    ['application', checkApplication(stack, job[0]?.status === 'ok')],
    ['feature groups', checkFeatureGroups(stack)],
    ['sources', checkSources(stack)],
    ['key', checkKey(stack)],
    ['alarms', checkAlarms(stack)],
    ['smoke job', job],
  ];
  const findings: DoctorReport['findings'] = [];
  for (const [check, pending] of checks) {
    for (const finding of await pending) findings.push({ check, ...finding });
  }
  return { stack: name, region: stack.region, ok: findings.every(({ status }) => status !== 'failure'), findings };
}
