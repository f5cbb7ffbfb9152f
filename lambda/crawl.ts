import { crawl } from '../lib/run/drivers/step-functions/crawl';
import { runStep, type StepEvent } from '../lib/run/drivers/step-functions/step';

export const handler = (event: StepEvent): Promise<unknown> => runStep(event, crawl);
