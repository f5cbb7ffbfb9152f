import type { BatchResponse } from '../lib/streaming/deployed/instance';
import { handleRecords, type KinesisRecord } from '../lib/streaming/deployed/record-handler';

export const handler = (event: { Records: KinesisRecord[] }): Promise<BatchResponse> => handleRecords(event.Records);
