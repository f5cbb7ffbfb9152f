import { ingest, type LaneEvent } from '../lib/pipeline/execution/ingest';
import type { ExecutionContext } from '../lib/pipeline/execution/state';
import { siteOf } from '../lib/pipeline/execution/step';

export const handler = async (
  event: { state: LaneEvent; execution: ExecutionContext },
  context: { getRemainingTimeInMillis(): number },
): Promise<unknown> => ingest(await siteOf(event.execution), event.state, context.getRemainingTimeInMillis());
