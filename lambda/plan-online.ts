import { whenThereIsRoom } from '../lib/pipeline/execution/capacity';
import { planOnline } from '../lib/pipeline/execution/publish';
import { runStep, type StepEvent } from '../lib/pipeline/execution/step';

export const handler = (event: StepEvent): Promise<unknown> => runStep(event, whenThereIsRoom(planOnline));
