import { createReadStream, createWriteStream } from 'node:fs';
import { readFile, stat } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import {
  DeleteObjectCommand,
  GetObjectCommand,
  PutObjectCommand,
  paginateListObjectsV2,
  S3Client,
} from '@aws-sdk/client-s3';
import { HindcastError } from '../errors';
import type { BronzeFile, BronzeStore, FolderListing } from './bronze';

/** Which account and region to reach. Default: what the environment gives the SDK. */
export interface AwsOptions {
  region?: string;
  profile?: string;
}

export function splitUri(uri: string): { Bucket: string; Key: string } {
  const [, Bucket, Key = ''] = /^s3:\/\/([^/]+)\/?(.*)$/s.exec(uri) ?? [];
  if (!Bucket) throw new HindcastError('usage', `${uri} is not an S3 location. Write it as s3://bucket/key.`);
  return { Bucket, Key };
}

const MOST_BUFFERED_BYTES = 256 * 1024 * 1024;

/** Objects by their s3:// address: small JSON documents, and listings of bronze. */
export class S3Store implements BronzeStore {
  private readonly client: S3Client;

  constructor(aws: AwsOptions) {
    this.client = new S3Client({ ...aws, followRegionRedirects: true });
  }

  /** Undefined where there is no such object. */
  async read(uri: string): Promise<Buffer | undefined> {
    try {
      const { Body } = await this.client.send(new GetObjectCommand(splitUri(uri)));
      return Buffer.from((await Body?.transformToByteArray()) ?? []);
    } catch (error) {
      if ((error as Error).name === 'NoSuchKey') return undefined;
      throw error;
    }
  }

  async fetch(uri: string, spare: string): Promise<string> {
    const { Body } = await this.client.send(new GetObjectCommand(splitUri(uri)));
    await pipeline(Body as Readable, createWriteStream(spare));
    return spare;
  }

  /** Of at most 5 GB. */
  async upload(uri: string, path: string): Promise<void> {
    const { size } = await stat(path);
    // The SDK cannot send a stream twice, so a small file goes as bytes, which it can.
    if (size <= MOST_BUFFERED_BYTES) return this.write(uri, await readFile(path));
    const request = { ...splitUri(uri), Body: createReadStream(path), ContentLength: size };
    await this.client.send(new PutObjectCommand(request));
  }

  private async readPresent(uri: string): Promise<string> {
    const body = await this.read(uri);
    if (!body) throw new HindcastError('storage', `${uri} is missing. If it has expired, start a new run.`);
    return body.toString();
  }

  async readJson<T>(uri: string): Promise<T> {
    return JSON.parse(await this.readPresent(uri)) as T;
  }

  async readLines(uri: string): Promise<string[]> {
    return (await this.readPresent(uri)).split('\n').filter(Boolean);
  }

  async write(uri: string, Body: string | Buffer): Promise<void> {
    await this.client.send(new PutObjectCommand({ ...splitUri(uri), Body }));
  }

  async remove(uri: string): Promise<void> {
    await this.client.send(new DeleteObjectCommand(splitUri(uri)));
  }

  writeJson(uri: string, value: unknown): Promise<void> {
    return this.write(uri, JSON.stringify(value));
  }

  /** The files of rows that Spark wrote in a folder or below it, in order. */
  async shards(folder: string): Promise<string[]> {
    const { files } = await this.list(folder, true);
    return files.filter(({ key, bytes }) => key.endsWith('.json') && bytes > 0).map(({ key }) => key);
  }

  locate(path: string): string {
    return path;
  }

  private async *pages(
    prefix: string,
    options: { Delimiter?: string; MaxKeys?: number },
  ): AsyncIterable<{ files: BronzeFile[]; folders: string[] }> {
    const { Bucket, Key: Prefix } = splitUri(prefix);
    const uri = (key = ''): string => `s3://${Bucket}/${key}`;
    const paging = { client: this.client, pageSize: options.MaxKeys };
    for await (const page of paginateListObjectsV2(paging, { Bucket, Prefix, ...options })) {
      // The console makes a folder as an empty object whose key ends in a slash.
      const objects = (page.Contents ?? []).filter(({ Key }) => !Key?.endsWith('/'));
      yield {
        files: objects.map(({ Key, Size = 0, ETag = '', LastModified }) => ({
          key: uri(Key),
          location: uri(Key),
          bytes: Size,
          stamp: ETag.replaceAll('"', ''),
          modifiedMs: LastModified?.getTime(),
        })),
        folders: (page.CommonPrefixes ?? []).map((folder) => uri(folder.Prefix)),
      };
    }
  }

  async file(path: string): Promise<BronzeFile | undefined> {
    for await (const { files } of this.pages(path, { MaxKeys: 1 })) return files.find(({ key }) => key === path);
    return undefined;
  }

  scan(folder: string, deep: boolean): AsyncIterable<FolderListing> {
    return this.pages(folder, deep ? {} : { Delimiter: '/' });
  }

  async list(folder: string, deep: boolean): Promise<{ files: BronzeFile[]; folders: string[] }> {
    const all: { files: BronzeFile[]; folders: string[] } = { files: [], folders: [] };
    for await (const { files, folders } of this.scan(folder, deep)) {
      all.files.push(...files);
      all.folders.push(...folders);
    }
    return all;
  }
}
