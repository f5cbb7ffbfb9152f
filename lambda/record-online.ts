import { recordOnline } from '../lib/pipeline/execution/publish';
import { runStep, type StepEvent } from '../lib/pipeline/execution/step';

export const handler = (event: StepEvent): Promise<unknown> => runStep(event, recordOnline);
