import { type StopRequest, stopApplication } from '../lib/aws/stop-application';

export const handler = (request: StopRequest, context: { getRemainingTimeInMillis(): number }): Promise<void> =>
  stopApplication(request, context.getRemainingTimeInMillis());
