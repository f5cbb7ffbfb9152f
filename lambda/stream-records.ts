import { type BatchResponse, handleRecords, type KinesisRecord } from '../lib/pipeline/stream/handlers';

export const handler = (event: { Records: KinesisRecord[] }): Promise<BatchResponse> => handleRecords(event.Records);
