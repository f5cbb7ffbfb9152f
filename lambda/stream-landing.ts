import { type FirehoseRecord, type TransformedRecord, transformRecords } from '../lib/streaming/deployed/firehose';

export const handler = (event: { records: FirehoseRecord[] }): Promise<{ records: TransformedRecord[] }> =>
  transformRecords(event.records);
