import { jobTypeOf } from '../lib/api/job-types';
import { recordSilver } from '../lib/run/drivers/step-functions/load';
import { runStep, type StepEvent } from '../lib/run/drivers/step-functions/step';

export const handler = (event: StepEvent): Promise<unknown> => runStep(jobTypeOf, event, recordSilver);
