import { jobTypeOf } from '../lib/api/job-types';
import { crawl } from '../lib/run/drivers/step-functions/crawl';
import { runStep, type StepEvent } from '../lib/run/drivers/step-functions/step';

export const handler = (event: StepEvent): Promise<unknown> => runStep(jobTypeOf, event, crawl);
