import { type JobEvent, recordChunks } from '../lib/run/drivers/step-functions/chunks';
import type { ExecutionContext } from '../lib/run/drivers/step-functions/state';
import { siteOf } from '../lib/run/drivers/step-functions/step';

export const handler = async (event: { state: JobEvent; execution: ExecutionContext }): Promise<void> =>
  recordChunks(await siteOf(event.execution), event.state);
