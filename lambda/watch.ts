import { watch } from '../lib/run/drivers/step-functions/watch';

export const handler = (event: { scheduled: string[]; time: string }): Promise<void> =>
  watch(event.scheduled, Date.parse(event.time));
