import { jobTypeOf } from '../lib/api/job-types';
import { recordParts } from '../lib/run/drivers/step-functions/load-parts';
import type { ChunksItem } from '../lib/run/drivers/step-functions/record-chunks';
import type { StepEvent } from '../lib/run/drivers/step-functions/step';

export const handler = (event: StepEvent<ChunksItem>): Promise<unknown> => recordParts(jobTypeOf, event);
