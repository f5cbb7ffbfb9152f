import { CloudFormationClient, DescribeStacksCommand, type Output } from '@aws-sdk/client-cloudformation';
import { HindcastError, messageOf } from '../errors';
import type { AwsOptions } from '../lake/s3';
import { outputName } from './settings';

async function describeOutputs(stack: string, aws: AwsOptions): Promise<Output[]> {
  const client = new CloudFormationClient(aws);
  try {
    const { Stacks } = await client.send(new DescribeStacksCommand({ StackName: stack }));
    return Stacks?.[0]?.Outputs ?? [];
  } catch (error) {
    if (!messageOf(error).includes('does not exist')) throw error;
    const region = await client.config.region();
    throw new HindcastError('usage', `There is no stack ${stack} in ${region}. Check --stack, --region and --profile.`);
  }
}

/** Gives a deployed stack's outputs, by the keys of `SETTINGS` and `stateMachineArn`. */
export async function stackOutputs(stack: string, aws: AwsOptions): Promise<(key: string) => string> {
  const outputs = await describeOutputs(stack, aws);
  return (key) => {
    const name = outputName(key);
    const value = outputs.find(({ OutputKey }) => OutputKey === name)?.OutputValue;
    if (value !== undefined) return value;
    throw new HindcastError('usage', `${stack} has no output ${name}. Name a Hindcast stack, or deploy it again.`);
  };
}
