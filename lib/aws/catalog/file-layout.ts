// Which format a source's table can have. Athena reads all the files of a table by one.
import { constants, gunzipSync } from 'node:zlib';
import { GetObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import pLimit from 'p-limit';
import { isLanded } from '../../definitions/landing';
import type { Source } from '../../definitions/model';
import { splitUri } from '../../lake/s3';
import { csvLayout, wantedNames } from '../../reading/header';

export type FileLayout =
  | { kind: 'json' }
  | { kind: 'csv'; delimiter: string; header: string[] }
  /** Text files of several layouts. */
  | { kind: 'lines' }
  | { kind: 'parquet'; hasText?: true };

const HEAD_BYTES = 64 * 1024;
const READS_AT_ONCE = 32;
/** A file that has gone, is archived or is empty. */
const NOTHING_TO_READ = ['NoSuchKey', 'InvalidObjectState', 'InvalidRange'];

const isJsonByName = (key: string): boolean =>
  isLanded(key, 'stream') || isLanded(key, 'import') || /\.(json|jsonl|ndjson)(\.(gz|zst|bz2))?$/i.test(key);

export const isTextByName = (key: string): boolean => isJsonByName(key) || /\.(csv|tsv|txt|gz)$/i.test(key);

async function startOf(s3: S3Client, key: string): Promise<string> {
  try {
    const { Body } = await s3.send(new GetObjectCommand({ ...splitUri(key), Range: `bytes=0-${HEAD_BYTES - 1}` }));
    const head = Buffer.from((await Body?.transformToByteArray()) ?? []);
    const isGzip = head[0] === 0x1f && head[1] === 0x8b;
    const bytes = isGzip ? gunzipSync(head, { finishFlush: constants.Z_SYNC_FLUSH }) : head;
    return new TextDecoder().decode(bytes);
  } catch (error) {
    if (NOTHING_TO_READ.includes((error as Error).name)) return '';
    throw error;
  }
}

async function layoutOf(s3: S3Client, source: Source, key: string): Promise<FileLayout | undefined> {
  if (isJsonByName(key)) return { kind: 'json' };
  if (/\.(parquet|pq)$/i.test(key)) return { kind: 'parquet' };
  const text = await startOf(s3, key);
  if (text.trim() === '') return undefined;
  if (text.startsWith('PAR1')) return { kind: 'parquet' };
  if (/^\s*[{[]/.test(text)) return { kind: 'json' };
  // Athena would take the first record for a header, or a binary file's bytes for the names of columns.
  if (source.header || text.includes('\0')) return { kind: 'lines' };
  const { delimiter, header, linesAbove } = csvLayout(text, wantedNames(source));
  return linesAbove > 0 ? { kind: 'lines' } : { kind: 'csv', delimiter, header };
}

function merged(a: FileLayout | undefined, b: FileLayout | undefined): FileLayout | undefined {
  if (!a || !b) return a ?? b;
  if (JSON.stringify(a) === JSON.stringify(b)) return a;
  return a.kind === 'parquet' || b.kind === 'parquet' ? { kind: 'parquet', hasText: true } : { kind: 'lines' };
}

/** The layout that fits the files behind `known`, and these too. */
export async function commonLayout(
  s3: S3Client,
  source: Source,
  keys: readonly string[],
  known: FileLayout | undefined,
): Promise<FileLayout | undefined> {
  const limit = pLimit(READS_AT_ONCE);
  const batchSize = READS_AT_ONCE * 32;
  let common = known;
  for (let start = 0; start < keys.length; start += batchSize) {
    const batch = keys.slice(start, start + batchSize);
    const layouts = await Promise.all(batch.map((key) => limit(() => layoutOf(s3, source, key))));
    common = layouts.reduce(merged, common);
  }
  return common;
}
