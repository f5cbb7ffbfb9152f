import type { BatchResponse } from '../lib/streaming/deployed/instance';
import { handleTimers, type TimerMessage } from '../lib/streaming/deployed/timer-handler';

export const handler = (event: { Records: TimerMessage[] }): Promise<BatchResponse> => handleTimers(event.Records);
