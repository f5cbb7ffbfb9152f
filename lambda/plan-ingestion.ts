import { thenFreeRoom } from '../lib/run/drivers/step-functions/capacity';
import { planIngestion } from '../lib/run/drivers/step-functions/deliver';
import { runStep, type StepEvent } from '../lib/run/drivers/step-functions/step';

export const handler = (event: StepEvent): Promise<unknown> => runStep(event, thenFreeRoom(planIngestion));
