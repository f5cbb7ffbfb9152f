import { type StopRequest, stopApplication } from '../lib/pipeline/stack/stop-application';

export const handler = (request: StopRequest, context: { getRemainingTimeInMillis(): number }): Promise<void> =>
  stopApplication(request, context.getRemainingTimeInMillis());
