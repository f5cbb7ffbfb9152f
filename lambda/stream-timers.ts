import { type BatchResponse, handleTimers, type TimerMessage } from '../lib/pipeline/stream/handlers';

export const handler = (event: { Records: TimerMessage[] }): Promise<BatchResponse> => handleTimers(event.Records);
