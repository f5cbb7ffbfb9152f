// What Firehose's Lambda does: it turns each record into the lines that the stream has counted.
import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { LANDING_VARIABLE } from '../../aws/settings';
import { sumOf } from '../../collections';
import { present } from '../../errors';
import { S3Store } from '../../lake/s3';
import { dayAt } from '../../planning/days';
import { recordLines } from '../../reading/kinesis-records';

export interface FirehoseRecord {
  recordId: string;
  /** In milliseconds. */
  approximateArrivalTimestamp: number;
  data: string;
}

export interface TransformedRecord {
  recordId: string;
  result: 'Ok' | 'Dropped';
  data: string;
}

/** Firehose takes 1,000 KiB a record, and Lambda 6 MiB an answer. */
const MOST_RECORD_BYTES = 1_000_000;
const MOST_ANSWER_BYTES = 6_000_000;
/** What an answer holds for each record beside its id and its data. */
const ENVELOPE_BYTES = 50;

const s3 = new S3Store({});

/** Named by its first record, so that a retry writes the same file again. */
async function landDirectly({ recordId, approximateArrivalTimestamp }: FirehoseRecord, parts: Buffer[]): Promise<void> {
  const folder = present(process.env[LANDING_VARIABLE], LANDING_VARIABLE);
  const name = createHash('sha256').update(recordId).digest('hex');
  await s3.write(`${folder}dt=${dayAt(approximateArrivalTimestamp)}/${name}.gz`, Buffer.concat(parts));
}

/** Records that unpack to more than Firehose can be handed go to bronze in a file of their own. */
export async function transformRecords(records: readonly FirehoseRecord[]): Promise<{ records: TransformedRecord[] }> {
  let roomBytes = MOST_ANSWER_BYTES - sumOf(records, ({ recordId }) => recordId.length + ENVELOPE_BYTES);
  const oversized: { record: FirehoseRecord; packed: Buffer }[] = [];
  const answers = records.map((record): TransformedRecord => {
    // Firehose joins records with nothing between them.
    const lines = recordLines(Buffer.from(record.data, 'base64'));
    const text = lines.map((line) => `${line}\n`).join('');
    const data = Buffer.from(text).toString('base64');
    const fits = Buffer.byteLength(text) <= MOST_RECORD_BYTES && data.length <= roomBytes;
    if (text !== '' && !fits) oversized.push({ record, packed: gzipSync(text) });
    if (text === '' || !fits) return { recordId: record.recordId, result: 'Dropped', data: '' };
    roomBytes -= data.length;
    return { recordId: record.recordId, result: 'Ok', data };
  });
  const [first] = oversized;
  const parts = oversized.map(({ packed }) => packed);
  if (first) await landDirectly(first.record, parts);
  return { records: answers };
}
