import { recordOnline } from '../lib/run/drivers/step-functions/deliver';
import { runStep, type StepEvent } from '../lib/run/drivers/step-functions/step';

export const handler = (event: StepEvent): Promise<unknown> => runStep(event, recordOnline);
