import { begin } from '../lib/run/drivers/step-functions/begin';
import type { ExecutionContext } from '../lib/run/drivers/step-functions/state';

export const handler = (event: { state: unknown; execution: ExecutionContext }): Promise<unknown> =>
  begin(event.state, event.execution);
