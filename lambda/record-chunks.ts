import { type JobEvent, recordChunks } from '../lib/pipeline/execution/chunks';
import type { ExecutionContext } from '../lib/pipeline/execution/state';
import { siteOf } from '../lib/pipeline/execution/step';

export const handler = async (event: { state: JobEvent; execution: ExecutionContext }): Promise<void> =>
  recordChunks(await siteOf(event.execution), event.state);
