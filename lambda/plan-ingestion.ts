import { thenFreeRoom } from '../lib/pipeline/execution/capacity';
import { planIngestion } from '../lib/pipeline/execution/publish';
import { runStep, type StepEvent } from '../lib/pipeline/execution/step';

export const handler = (event: StepEvent): Promise<unknown> => runStep(event, thenFreeRoom(planIngestion));
