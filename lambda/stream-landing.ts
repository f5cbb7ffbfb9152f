import { type FirehoseRecord, type TransformedRecord, transformRecords } from '../lib/pipeline/stream/firehose';

export const handler = (event: { records: FirehoseRecord[] }): Promise<{ records: TransformedRecord[] }> =>
  transformRecords(event.records);
