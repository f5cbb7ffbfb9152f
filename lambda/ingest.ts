import { ingest, type LaneEvent } from '../lib/run/drivers/step-functions/send';
import type { ExecutionContext } from '../lib/run/drivers/step-functions/state';

export const handler = async (
  event: { state: LaneEvent; execution: ExecutionContext },
  context: { getRemainingTimeInMillis(): number },
): Promise<unknown> => ingest(event.execution, event.state, context.getRemainingTimeInMillis());
