import { crawl } from '../lib/pipeline/execution/crawl';
import { runStep, type StepEvent } from '../lib/pipeline/execution/step';

export const handler = (event: StepEvent): Promise<unknown> => runStep(event, crawl);
