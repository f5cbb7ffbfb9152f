import { CloudFormationClient } from '@aws-sdk/client-cloudformation';
import { newOwner } from '../../lake/process-owner';
import type { AwsOptions } from '../../lake/s3';
import { type DeployedStack, openDeployedStack } from '../deployed-stack';
import { stackOutputs } from '../outputs';
import { readSettings, type StackSettings } from '../settings';
import { needing } from './findings';

/** What the checks know of a stack. */
export interface CheckedStack {
  aws: AwsOptions;
  region: string;
  partition: string;
  account: string;
  settings: StackSettings;
  stateMachineArn: string;
  /** A stack that is put together from the constructs need not say. */
  alarmTopicArn?: string;
  /** The deployed definitions are read only by the checks that need them. */
  deployment(): Promise<DeployedStack>;
  /** A command of the AWS CLI that the user can paste, for the stack's account and region. */
  awsCommand(...words: string[]): string;
}

const quoted = (word: string): string => (/^[\w./:=@-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

function optional(output: (key: string) => string, key: string): string | undefined {
  try {
    return output(key);
  } catch {
    return undefined;
  }
}

export async function openCheckedStack(name: string, aws: AwsOptions): Promise<CheckedStack> {
  const output = await stackOutputs(name, aws);
  const settings = readSettings(output);
  const region = await new CloudFormationClient(aws).config.region();
  const [, partition = '', , , account = ''] = settings.jobRoleArn.split(':');
  const flags = ['--region', region, ...(aws.profile ? ['--profile', aws.profile] : [])];
  let deployment: Promise<DeployedStack> | undefined;
  return {
    aws,
    region,
    partition,
    account,
    settings,
    stateMachineArn: output('stateMachineArn'),
    alarmTopicArn: optional(output, 'alarmTopicArn'),
    deployment: () => {
      deployment ??= needing('s3:GetObject', openDeployedStack(settings, aws, newOwner()));
      return deployment;
    },
    awsCommand: (...words) => ['aws', ...words, ...flags].map(quoted).join(' '),
  };
}
