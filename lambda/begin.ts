import { begin } from '../lib/pipeline/execution/begin';
import type { ExecutionContext } from '../lib/pipeline/execution/state';

export const handler = (event: { state: unknown; execution: ExecutionContext }): Promise<unknown> =>
  begin(event.state, event.execution);
