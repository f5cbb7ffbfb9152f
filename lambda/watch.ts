import { watch } from '../lib/pipeline/execution/watch';

export const handler = (event: { scheduled: string[]; time: string }): Promise<void> =>
  watch(event.scheduled, Date.parse(event.time));
