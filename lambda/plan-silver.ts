import { whenThereIsRoom } from '../lib/pipeline/execution/capacity';
import { planSilver } from '../lib/pipeline/execution/load';
import { runStep, type StepEvent } from '../lib/pipeline/execution/step';

export const handler = (event: StepEvent): Promise<unknown> => runStep(event, whenThereIsRoom(planSilver));
