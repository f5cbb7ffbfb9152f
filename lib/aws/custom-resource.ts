// Answers CloudFormation for a custom resource.
import { messageOf } from '../errors';

export interface ResourceRequest<Properties> {
  RequestType: 'Create' | 'Update' | 'Delete';
  RequestId: string;
  ResponseURL: string;
  StackId: string;
  LogicalResourceId: string;
  PhysicalResourceId?: string;
  ResourceProperties: Properties;
}

const ANSWER_TRIES = 3;
/** An answer holds at most 4 KB. */
const LONGEST_REASON = 2500;

async function answer(request: ResourceRequest<unknown>, outcome: object): Promise<void> {
  const { RequestId, StackId, LogicalResourceId, PhysicalResourceId = LogicalResourceId } = request;
  const body = JSON.stringify({ ...outcome, RequestId, StackId, LogicalResourceId, PhysicalResourceId });
  for (let tries = 0; tries < ANSWER_TRIES; tries++) {
    // As bytes, since fetch gives text a content type that the address is not signed for.
    const response = await fetch(request.ResponseURL, { method: 'PUT', body: Buffer.from(body) }).catch(() => {});
    if (response?.ok) return;
  }
  throw new Error(`CloudFormation did not take the answer ${body}`);
}

/** `work` may give the resource's attributes. */
export async function serveResource(request: ResourceRequest<unknown>, work: () => Promise<unknown>): Promise<void> {
  const outcome = await work().then(
    (Data) => ({ Status: 'SUCCESS', Data }),
    (error) => ({ Status: 'FAILED', Reason: messageOf(error).slice(0, LONGEST_REASON) }),
  );
  await answer(request, outcome);
}
