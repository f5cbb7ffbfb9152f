import { jobTypeOf } from '../lib/api/job-types';
import { finish } from '../lib/run/drivers/step-functions/finish';
import type { StepEvent } from '../lib/run/drivers/step-functions/step';

export const handler = (event: StepEvent): Promise<unknown> => finish(jobTypeOf, event);
