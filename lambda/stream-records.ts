import { handleRecords, type KinesisRecord } from '../lib/streaming/deployed/handlers';
import type { BatchResponse } from '../lib/streaming/deployed/instance';

export const handler = (event: { Records: KinesisRecord[] }): Promise<BatchResponse> => handleRecords(event.Records);
