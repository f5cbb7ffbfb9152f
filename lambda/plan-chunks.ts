import { whenThereIsRoom } from '../lib/pipeline/execution/capacity';
import { planChunks } from '../lib/pipeline/execution/chunks';
import { runStep, type StepEvent } from '../lib/pipeline/execution/step';

export const handler = (event: StepEvent): Promise<unknown> => runStep(event, whenThereIsRoom(planChunks));
