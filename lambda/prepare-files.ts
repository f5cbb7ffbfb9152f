import { jobTypeOf } from '../lib/api/job-types';
import { type BatchItem, prepareBatch } from '../lib/run/drivers/step-functions/prepare-batch';
import type { StepEvent } from '../lib/run/drivers/step-functions/step';

export const handler = (
  event: StepEvent<BatchItem>,
  context: { getRemainingTimeInMillis(): number },
): Promise<unknown> => prepareBatch(jobTypeOf, event, context.getRemainingTimeInMillis());
