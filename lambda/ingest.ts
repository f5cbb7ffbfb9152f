import { ingest, type LaneEvent } from '../lib/pipeline/execution/ingest';
import type { ExecutionContext } from '../lib/pipeline/execution/state';

export const handler = async (
  event: { state: LaneEvent; execution: ExecutionContext },
  context: { getRemainingTimeInMillis(): number },
): Promise<unknown> => ingest(event.execution, event.state, context.getRemainingTimeInMillis());
