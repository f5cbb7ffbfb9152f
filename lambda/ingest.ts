import { jobTypeOf } from '../lib/api/job-types';
import { type SenderItem, send } from '../lib/run/drivers/step-functions/send';
import type { StepEvent } from '../lib/run/drivers/step-functions/step';

export const handler = (
  event: StepEvent<SenderItem>,
  context: { getRemainingTimeInMillis(): number },
): Promise<unknown> => send(jobTypeOf, event, context.getRemainingTimeInMillis());
