import { jobTypeOf } from '../lib/api/job-types';
import { watch } from '../lib/run/drivers/step-functions/watch';

export const handler = (event: { scheduled: string[]; time: string }): Promise<void> =>
  watch(jobTypeOf, event.scheduled, Date.parse(event.time));
