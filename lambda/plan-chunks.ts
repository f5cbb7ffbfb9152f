import { jobTypeOf } from '../lib/api/job-types';
import { whenThereIsRoom } from '../lib/run/drivers/step-functions/capacity';
import { planChunks } from '../lib/run/drivers/step-functions/chunks';
import { runStep, type StepEvent } from '../lib/run/drivers/step-functions/step';

export const handler = (event: StepEvent): Promise<unknown> => runStep(jobTypeOf, event, whenThereIsRoom(planChunks));
