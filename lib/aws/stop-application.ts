// A custom resource's handler. CloudFormation can update or delete only a stopped application, and does not stop one.
import {
  CloudFormationClient,
  DescribeStackResourceCommand,
  paginateDescribeStackEvents,
} from '@aws-sdk/client-cloudformation';
import { EMRServerlessClient, type JobRunSummary } from '@aws-sdk/client-emr-serverless';
import { stopIfIdle } from '../engines/spark/emr-application';
import { HindcastError, messageOf } from '../errors';
import { type ResourceRequest, serveResource } from './custom-resource';

export interface StopProperties {
  Before: 'update' | 'delete';
  ApplicationLogicalId: string;
}

export type StopRequest = ResourceRequest<StopProperties>;

/** Without an answer, CloudFormation waits until its own timeout. */
const TIME_TO_ANSWER_MS = 60_000;
/** An answer holds at most 4 KB. */
const MOST_JOBS_NAMED = 5;

/** Undefined while the stack is being created. A reference would make the application and this resource a cycle. */
async function applicationIdOf(client: CloudFormationClient, request: StopRequest): Promise<string | undefined> {
  const resource = { StackName: request.StackId, LogicalResourceId: request.ResourceProperties.ApplicationLogicalId };
  try {
    const { StackResourceDetail } = await client.send(new DescribeStackResourceCommand(resource));
    return StackResourceDetail?.PhysicalResourceId;
  } catch (error) {
    if (/does not exist/.test(messageOf(error))) return undefined;
    throw error;
  }
}

/** What the stack's present update has done so far. */
async function progressOf(
  client: CloudFormationClient,
  { StackId, ResourceProperties }: StopRequest,
): Promise<{ isRollback: boolean; hasReachedApplication: boolean }> {
  const progress = { isRollback: false, hasReachedApplication: false };
  for await (const { StackEvents = [] } of paginateDescribeStackEvents({ client }, { StackName: StackId })) {
    for (const { LogicalResourceId, PhysicalResourceId, ResourceStatus } of StackEvents) {
      if (LogicalResourceId === ResourceProperties.ApplicationLogicalId) progress.hasReachedApplication = true;
      if (PhysicalResourceId !== StackId) continue;
      if (ResourceStatus === 'UPDATE_IN_PROGRESS') return progress;
      if (ResourceStatus === 'UPDATE_ROLLBACK_IN_PROGRESS') progress.isRollback = true;
    }
  }
  return progress;
}

function refusal(jobs: readonly JobRunSummary[], applicationId: string, nextStep: string): HindcastError {
  const count = jobs.length === 1 ? '1 job has' : `${jobs.length} jobs have`;
  const named = jobs.slice(0, MOST_JOBS_NAMED).map(({ id, name = 'no name', state }) => `${id} (${name}, ${state})`);
  if (jobs.length > named.length) named.push('and more');
  const cancel = `aws emr-serverless cancel-job-run --application-id ${applicationId} --job-run-id ${jobs[0]?.id}`;
  return new HindcastError(
    'engine',
    `The EMR application must be stopped first, and ${count} not ended: ${named.join(', ')}. ` +
      `Wait, stop the execution, or run "${cancel}". Then ${nextStep}.`,
  );
}

async function stop(request: StopRequest, untilMs: number): Promise<void> {
  const { RequestType, ResourceProperties, StackId } = request;
  // Create counts as an update: it comes in the first update of a stack that was deployed without this resource.
  const operation = RequestType === 'Delete' ? 'delete' : 'update';
  if (ResourceProperties.Before !== operation) return;
  const cloudFormation = new CloudFormationClient({ maxAttempts: 8 });
  const applicationId = await applicationIdOf(cloudFormation, request);
  if (!applicationId) return;

  const progress = RequestType === 'Update' ? await progressOf(cloudFormation, request) : undefined;
  const isRollback = progress?.isRollback ?? false;
  // A refusal is itself rolled back. To refuse that too would leave the stack stuck.
  if (isRollback && !progress?.hasReachedApplication) return;

  const emr = new EMRServerlessClient({ maxAttempts: 8 });
  const jobs = await stopIfIdle(emr, applicationId, { untilMs, waitsForJobs: isRollback });
  if (jobs.length === 0) return;
  const resume = `run "aws cloudformation continue-update-rollback --stack-name ${StackId.split('/')[1]}"`;
  throw refusal(jobs, applicationId, isRollback ? resume : 'try again');
}

export function stopApplication(request: StopRequest, remainingMs: number): Promise<void> {
  const untilMs = Date.now() + remainingMs - TIME_TO_ANSWER_MS;
  return serveResource(request, () => stop(request, untilMs));
}
