import type { BatchResponse } from '../lib/pipeline/stream/instance';
import { handleTimers, type TimerMessage } from '../lib/pipeline/stream/timer-handler';

export const handler = (event: { Records: TimerMessage[] }): Promise<BatchResponse> => handleTimers(event.Records);
