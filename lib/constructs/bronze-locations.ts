import { posix } from 'node:path';
import type { IGrantable } from 'aws-cdk-lib/aws-iam';
import { Bucket, type IBucket } from 'aws-cdk-lib/aws-s3';
import { Construct } from 'constructs';
import { LANDED } from '../definitions/landing';
import type { Project, Source } from '../definitions/model';
import { findSource } from '../definitions/names';
import { normalPath, splitGlob } from '../lake/bronze';
import { FOLDERS } from '../lake/bucket-layout';
import { allow } from './conventions';
import type { FeatureLake } from './feature-lake';

/** Where a source's files already are. */
export interface ExistingBronze {
  /** Give it its `encryptionKey`, if it has one, and jobs may use that too. */
  readonly bucket: IBucket;
  /** A folder or a glob of keys. */
  readonly path: string;
}

export interface BronzeLocationsProps {
  readonly project: Project;
  readonly lake: FeatureLake;
  /**
   * By source name, in place of its `path`.
   * @default - a path that starts with s3:// is used as it is, and any other is under bronze/ in the lake bucket
   */
  readonly existing?: Record<string, ExistingBronze>;
}

export interface BronzeLocation {
  source: string;
  bucket: IBucket;
  /** What the keys of its files start with: a folder, or one file's whole key. */
  prefix: string;
  isFolder: boolean;
}

const looksLikeFile = (path: string): boolean => /\.(csv|tsv|json|jsonl|ndjson|parquet|pq|gz)$/i.test(path);

/** A laptop's path as a key under bronze/. One that leaves the project's folder goes under the source's name. */
function keyInLake(source: Source, path: string): string {
  const normal = normalPath(path);
  if (!/^(\.\.(\/|$)|\/|[A-Za-z]:)/.test(normal)) return FOLDERS.bronze + normal.replace(/^bronze(\/|$)/, '');
  return `${FOLDERS.bronze}${source.name}/${splitGlob(normal).glob || (looksLikeFile(normal) ? posix.basename(normal) : '')}`;
}

/** Says where in S3 each source's files are. It creates no resources. */
export class BronzeLocations extends Construct {
  readonly all: BronzeLocation[] = [];
  /** The definitions with paths as `DeployedDefinitions` has them. */
  readonly project: Project;
  /** By source, the buckets given as `existing`. */
  readonly bucketNames: Record<string, string>;
  private readonly lake: FeatureLake;

  constructor(scope: Construct, id: string, { project, lake, existing = {} }: BronzeLocationsProps) {
    super(scope, id);
    this.lake = lake;
    for (const name of Object.keys(existing)) findSource(project.sources, name, ['bronze']);
    const sources = project.sources.map((source) => ({ ...source, paths: this.place(source, existing[source.name]) }));
    const versions = project.versions.map((version) => ({
      ...version,
      sources: version.sources.map(({ name }) => findSource(sources, name, [])),
    }));
    this.project = { ...project, root: '', sources, versions };
    this.bucketNames = Object.fromEntries(
      Object.entries(existing).map(([name, { bucket }]) => [name, bucket.bucketName]),
    );
  }

  private place(source: Source, existing: ExistingBronze | undefined): string[] {
    const add = (bucket: IBucket, key: string): string => {
      const { base, glob } = splitGlob(key);
      const isFolder = glob !== '' || !looksLikeFile(key);
      this.all.push({ source: source.name, bucket, prefix: isFolder ? base : key, isFolder });
      return key;
    };
    if (existing) return [add(existing.bucket, existing.path.replace(/^\/+/, ''))];
    return source.paths.map((path, index) => {
      const [, bucket, key = ''] = /^s3:\/\/([^/]+)\/?(.*)$/.exec(path) ?? [];
      if (bucket === undefined) return add(this.lake.bucket, keyInLake(source, path));
      add(Bucket.fromBucketName(this, `${source.name}-${index}`, bucket), key);
      return path;
    });
  }

  grantList(grantee: IGrantable): void {
    allow(grantee, ['s3:ListBucket'], [this.lake.bucket.bucketArn]);
    for (const { bucket } of this.all) allow(grantee, ['s3:ListBucket'], [bucket.bucketArn]);
  }

  grantRead(grantee: IGrantable): void {
    this.grantList(grantee);
    this.lake.grantFolder(grantee, LANDED, 'GetObject');
    for (const { bucket, prefix } of this.all) {
      allow(grantee, ['s3:GetObject'], [bucket.arnForObjects(`${prefix}*`)]);
      bucket.encryptionKey?.grantDecrypt(grantee);
    }
  }
}
