import {
  GetAWSDefaultServiceQuotaCommand,
  GetServiceQuotaCommand,
  ServiceQuotasClient,
} from '@aws-sdk/client-service-quotas';
import { present } from '../../errors';
import { SMALLEST_JOB_VCPUS } from '../../planning/sizing';
import { ignoring } from '../ignoring';
import type { CheckedStack } from './checked-stack';
import { checking, type Finding, needing, ok } from './findings';

const QUOTA = { ServiceCode: 'emr-serverless', QuotaCode: 'L-D05C8A75' };
const QUOTA_NAME = 'Max concurrent vCPUs per account';

export const raiseQuotaCommand = (stack: CheckedStack, vcpus: number): string =>
  stack.awsCommand(
    ...['service-quotas', 'request-service-quota-increase', '--service-code', QUOTA.ServiceCode],
    ...['--quota-code', QUOTA.QuotaCode, '--desired-value', String(vcpus)],
  );

/** An account whose quota was never set has only the default. */
async function readQuota({ aws }: CheckedStack): Promise<number> {
  const client = new ServiceQuotasClient(aws);
  const readOwn = () => needing('servicequotas:GetServiceQuota', client.send(new GetServiceQuotaCommand(QUOTA)));
  const readDefault = () =>
    needing('servicequotas:GetAWSDefaultServiceQuota', client.send(new GetAWSDefaultServiceQuotaCommand(QUOTA)));
  const own = await ignoring('NoSuchResourceException', readOwn());
  const { Quota } = own ?? (await readDefault());
  return present(Quota?.Value, "the quota's value");
}

export const checkQuota = (stack: CheckedStack): Promise<Finding[]> =>
  checking("EMR Serverless's vCPU quota", async () => {
    const quota = await readQuota(stack);
    const maxVcpus = Number(stack.settings.maxVcpus);
    if (quota >= maxVcpus) return ok(`The account may use ${quota} vCPUs at once, and the stack at most ${maxVcpus}.`);
    const limit = `EMR Serverless's quota "${QUOTA_NAME}" is ${quota}`;
    const command = raiseQuotaCommand(stack, maxVcpus);
    if (quota < SMALLEST_JOB_VCPUS) {
      const message = `${limit}, and the smallest job needs ${SMALLEST_JOB_VCPUS}. No job can run.`;
      return { status: 'failure', message, fix: 'Ask AWS to raise the quota.', command };
    }
    return {
      status: 'failure',
      message: `${limit}, and the stack sizes its jobs for ${maxVcpus}. Large or concurrent jobs will fail.`,
      fix: `Deploy with maxVcpus: ${Math.floor(quota)}, or ask AWS to raise the quota.`,
      command,
    };
  });
