// Looks at the first files of a path, in a fixed number of requests.
import { ListObjectsV2Command, type S3Client } from '@aws-sdk/client-s3';
import { normalPath, splitGlob } from '../../lake/bronze';
import { isData } from '../../lake/data-files';
import { isFileOf } from '../../lake/file-match';
import { splitUri } from '../../lake/s3';
import { needing } from './findings';

export interface SampledFile {
  uri: string;
  /** Its storage class, where that cannot be read without a restore. */
  archivedIn?: string;
}

export interface Sample {
  files: SampledFile[];
  /** A file that was seen, and that the path does not match. */
  other?: string;
  /** Whether all the path's files were seen. */
  isWhole: boolean;
}

const MOST_REQUESTS = 20;
const ARCHIVES = ['GLACIER', 'DEEP_ARCHIVE'];

/** Folders are taken in order of name, which in dated ones starts with the oldest files: those that get archived. */
export async function sampleFiles(s3: S3Client, path: string): Promise<Sample> {
  const { base, glob } = splitGlob(path);
  const { Bucket } = splitUri(path);
  const matches = isFileOf(path);
  const sample: Sample = { files: [], isWhole: true };
  const list = (start: string, MaxKeys: number) => {
    const request = { Bucket, Prefix: splitUri(start).Key, Delimiter: '/', MaxKeys };
    const command = new ListObjectsV2Command({ ...request, OptionalObjectAttributes: ['RestoreStatus'] });
    return needing('s3:ListBucket', s3.send(command));
  };

  // A path that is no folder may be one file.
  const starts = [normalPath(path), base].filter((start) => start === base || !start.endsWith('/'));
  const waiting = [...new Set(starts)];
  for (let requests = 0; requests < MOST_REQUESTS; requests++) {
    const start = waiting.shift();
    if (start === undefined) break;
    const isFolder = start.endsWith('/');
    const { Contents = [], CommonPrefixes = [], IsTruncated } = await list(start, isFolder ? 1000 : 1);
    for (const { Key = '', StorageClass = '', RestoreStatus } of Contents) {
      const uri = `s3://${Bucket}/${Key}`;
      if (isFolder ? Key.endsWith('/') : uri !== start) continue;
      const isArchived = ARCHIVES.includes(StorageClass) && !RestoreStatus?.RestoreExpiryDate;
      if (matches(uri)) sample.files.push({ uri, archivedIn: isArchived ? StorageClass : undefined });
      else sample.other ??= uri;
    }
    if (!isFolder) {
      if (sample.files.length > 0) return sample;
      continue;
    }
    if (IsTruncated) sample.isWhole = false;
    const folders = CommonPrefixes.map(({ Prefix }) => `s3://${Bucket}/${Prefix}`);
    waiting.unshift(...folders.filter((folder) => !isData(glob) || isData(folder.slice(base.length))));
  }
  return { ...sample, isWhole: sample.isWhole && waiting.length === 0 };
}
