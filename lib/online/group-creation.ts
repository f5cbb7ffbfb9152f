import { DescribeFeatureGroupCommand, SageMakerClient } from '@aws-sdk/client-sagemaker';
import type { AwsOptions } from '../lake/s3';

/** When a feature group was created. Infinity where it does not exist now; undefined where the caller may not ask. */
export async function groupCreatedMs(aws: AwsOptions, FeatureGroupName: string): Promise<number | undefined> {
  const client = new SageMakerClient(aws);
  try {
    const { CreationTime } = await client.send(new DescribeFeatureGroupCommand({ FeatureGroupName }));
    return CreationTime?.getTime();
  } catch (error) {
    const { name } = error as Error;
    if (name === 'ResourceNotFound') return Number.POSITIVE_INFINITY;
    // `status` and `rollback` go on working for people whose policy is older than this call.
    if (name.startsWith('AccessDenied')) return undefined;
    throw error;
  } finally {
    client.destroy();
  }
}
