import { whenThereIsRoom } from '../lib/run/drivers/step-functions/capacity';
import { planOnline } from '../lib/run/drivers/step-functions/deliver';
import { runStep, type StepEvent } from '../lib/run/drivers/step-functions/step';

export const handler = (event: StepEvent): Promise<unknown> => runStep(event, whenThereIsRoom(planOnline));
