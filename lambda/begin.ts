import { jobTypeOf } from '../lib/api/job-types';
import { begin } from '../lib/run/drivers/step-functions/begin';
import type { StepEvent } from '../lib/run/drivers/step-functions/step';

export const handler = (event: StepEvent<unknown>): Promise<unknown> => begin(jobTypeOf, event);
