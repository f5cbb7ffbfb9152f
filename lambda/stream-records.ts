import { handleRecords, type KinesisRecord } from '../lib/pipeline/stream/handlers';
import type { BatchResponse } from '../lib/pipeline/stream/instance';

export const handler = (event: { Records: KinesisRecord[] }): Promise<BatchResponse> => handleRecords(event.Records);
