import { CloudFormationClient, DescribeStacksCommand } from '@aws-sdk/client-cloudformation';
import { HindcastError, messageOf } from '../errors';
import type { AwsOptions } from '../lake/s3';
import { outputName } from './settings';

/** Gives a deployed stack's outputs, by the keys of `SETTINGS` and `stateMachineArn`. */
export async function stackOutputs(stack: string, aws: AwsOptions): Promise<(key: string) => string> {
  const client = new CloudFormationClient(aws);
  const { Stacks } = await client.send(new DescribeStacksCommand({ StackName: stack })).catch(async (error) => {
    if (!messageOf(error).includes('does not exist')) throw error;
    const where = await client.config.region();
    throw new HindcastError('usage', `There is no stack ${stack} in ${where}. Check --stack, --region and --profile.`);
  });
  return (key) => {
    const value = Stacks?.[0]?.Outputs?.find(({ OutputKey }) => OutputKey === outputName(key))?.OutputValue;
    if (value !== undefined) return value;
    throw new HindcastError(
      'usage',
      `${stack} has no output ${outputName(key)}. Name a Hindcast stack, or deploy it again.`,
    );
  };
}
