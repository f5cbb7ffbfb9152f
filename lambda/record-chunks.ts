import { jobTypeOf } from '../lib/api/job-types';
import { type ChunksItem, recordChunks } from '../lib/run/drivers/step-functions/record-chunks';
import type { StepEvent } from '../lib/run/drivers/step-functions/step';

export const handler = (event: StepEvent<ChunksItem>): Promise<void> => recordChunks(jobTypeOf, event);
