import { openOwnStack } from '../lib/aws/deployed-stack';
import { type JobEvent, recordChunks } from '../lib/run/drivers/step-functions/chunks';
import type { ExecutionContext } from '../lib/run/drivers/step-functions/state';

export const handler = async (event: { state: JobEvent; execution: ExecutionContext }): Promise<void> =>
  recordChunks(await openOwnStack(event.execution.Id), event.state);
