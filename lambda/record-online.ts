import { jobTypeOf } from '../lib/api/job-types';
import { recordDelivery } from '../lib/run/drivers/step-functions/deliver';
import { runStep, type StepEvent } from '../lib/run/drivers/step-functions/step';

export const handler = (event: StepEvent): Promise<unknown> => runStep(jobTypeOf, event, recordDelivery);
