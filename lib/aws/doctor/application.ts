import { type Application, EMRServerlessClient, GetApplicationCommand } from '@aws-sdk/client-emr-serverless';
import { MOST_GB_PER_VCPU } from '../../planning/sizing';
import { ignoring } from '../ignoring';
import type { CheckedStack } from './checked-stack';
import { checking, type Finding, needing, ok } from './findings';

/** The labels with Spark 4, and so with the Iceberg jar that jobs ask for. */
const SPARK_4 = /^emr-spark-8\./;

/** A deploy does not undo a change that was made by hand, since the template is the same. */
const undoChange = ({ awsCommand, settings }: CheckedStack, ...flags: string[]): string =>
  awsCommand('emr-serverless', 'update-application', '--application-id', settings.applicationId, ...flags);

function startProblem(stack: CheckedStack, { autoStartConfiguration }: Application): Finding | undefined {
  if (autoStartConfiguration?.enabled !== false) return undefined;
  return {
    status: 'failure',
    message: 'The application does not start itself, so it refuses jobs once it has stopped.',
    fix: 'Turn its auto-start on again.',
    command: undoChange(stack, '--auto-start-configuration', 'enabled=true'),
  };
}

function releaseProblem({ releaseLabel = '' }: Application): Finding | undefined {
  if (SPARK_4.test(releaseLabel)) return undefined;
  return {
    status: 'failure',
    message: `The application is on ${releaseLabel}, and jobs need Spark 4, which the labels emr-spark-8.x have.`,
    fix: 'Take any override of its releaseLabel out of your CDK app and deploy, or undo the change in the EMR console.',
  };
}

function architectureProblem({ architecture, releaseLabel }: Application): Finding | undefined {
  if (architecture !== 'ARM64') return undefined;
  return {
    status: 'warning',
    message: `The application is on ARM64, and AWS does not say whether ${releaseLabel} runs on that.`,
    fix: "Deploy with architecture: 'X86_64', unless a job with --smoke succeeds.",
  };
}

function capacityProblem(stack: CheckedStack, { maximumCapacity }: Application): Finding | undefined {
  const vcpus = Number(stack.settings.maxVcpus);
  const gb = Math.ceil(vcpus * MOST_GB_PER_VCPU);
  const { cpu = '', memory = '', disk } = maximumCapacity ?? {};
  const isTooLow = Number.parseInt(cpu, 10) < vcpus || Number.parseInt(memory, 10) < gb;
  if (!isTooLow) return undefined;
  const capacity = [`cpu=${vcpus}vCPU`, `memory=${gb}GB`];
  if (disk) capacity.push(`disk=${disk.replace(' ', '')}`);
  return {
    status: 'failure',
    message: `The application is capped at ${cpu} and ${memory}, and jobs are sized for ${vcpus} vCPU and ${gb} GB.`,
    fix: 'Put the cap back. To lower it, deploy with a lower maxVcpus.',
    command: undoChange(stack, '--maximum-capacity', capacity.join(',')),
  };
}

/** `hasRunJob` settles what AWS's documents leave open. */
export const checkApplication = (stack: CheckedStack, hasRunJob: boolean): Promise<Finding[]> =>
  checking('the EMR Serverless application', async () => {
    const { applicationId } = stack.settings;
    const request = new EMRServerlessClient(stack.aws).send(new GetApplicationCommand({ applicationId }));
    const reply = await ignoring('ResourceNotFoundException', needing('emr-serverless:GetApplication', request));
    const application = reply?.application;
    if (!application || application.state === 'TERMINATED') {
      return {
        status: 'failure',
        message: `The application ${applicationId} has been deleted, so no job can run.`,
        fix: "Have CloudFormation make another: call stack.spark.application.overrideLogicalId('Spark2'), and deploy.",
      };
    }
    const problems = [
      startProblem(stack, application),
      releaseProblem(application),
      hasRunJob ? undefined : architectureProblem(application),
      capacityProblem(stack, application),
    ].filter((problem) => problem !== undefined);
    if (problems.length > 0) return problems;
    const { releaseLabel, architecture, maximumCapacity, state = '' } = application;
    const facts = `${releaseLabel} on ${architecture}, up to ${maximumCapacity?.cpu}`;
    return ok(`${applicationId} takes jobs: ${facts}, now ${state.toLowerCase()}.`);
  });
