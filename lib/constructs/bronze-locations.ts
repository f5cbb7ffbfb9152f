import { posix } from 'node:path';
import type { Grant, IGrantable } from 'aws-cdk-lib/aws-iam';
import { Bucket, type IBucket } from 'aws-cdk-lib/aws-s3';
import { Construct } from 'constructs';
import { LANDED } from '../definitions/landing';
import type { Project, Source } from '../definitions/model';
import { findSource } from '../definitions/names';
import { normalPath, splitGlob } from '../lake/bronze';
import { FOLDERS } from '../lake/bucket-layout';
import type { IFeatureLake } from './feature-lake-base';
import { allow, combined } from './grants';
import { SourceTables } from './source-tables';

/** Where a source's files already are. */
export interface ExistingBronze {
  /** Give it its `encryptionKey`, if it has one, and jobs may use that too. */
  readonly bucket: IBucket;
  /** A folder or a glob of keys. */
  readonly path: string;
}

export interface BronzeLocationsProps {
  readonly project: Project;
  readonly lake: IFeatureLake;
  /**
   * By source name, in place of its `path`. For a source with a `table`, it is what may be read.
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

const looksLikeFile = (path: string): boolean =>
  /\.(csv|tsv|json|jsonl|ndjson|parquet|pq|gz|avro|xlsx?|geojson|zst|bz2|xz)$/i.test(path);

const leavesProject = (path: string): boolean => /^(\.\.(\/|$)|\/|[A-Za-z]:)/.test(path);

/** A laptop's path as a key under bronze/. One that leaves the project's folder goes under the source's name. */
function keyInLake(source: Source, path: string): string {
  const normal = normalPath(path);
  if (!leavesProject(normal)) return FOLDERS.bronze + normal.replace(/^bronze(\/|$)/, '');
  const folder = `${FOLDERS.bronze}${source.name}/`;
  const { glob } = splitGlob(normal);
  if (glob) return folder + glob;
  return looksLikeFile(normal) ? folder + posix.basename(normal) : folder;
}

/** Says where in S3 each source's files are. It creates resources only to look up Glue tables. */
export class BronzeLocations extends Construct {
  readonly all: BronzeLocation[] = [];
  /** The definitions with paths as `DeployedDefinitions` has them. */
  readonly project: Project;
  /** By source, the buckets given as `existing`. */
  readonly bucketNames: Record<string, string>;
  private readonly lake: IFeatureLake;
  private readonly tables: SourceTables;

  constructor(scope: Construct, id: string, { project, lake, existing = {} }: BronzeLocationsProps) {
    super(scope, id);
    this.lake = lake;
    this.tables = new SourceTables(this, 'Tables', lake.encryptionKey);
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
    const given = existing && add(existing.bucket, existing.path.replace(/^\/+/, ''));
    if (source.table !== undefined) {
      if (!existing)
        this.all.push({ source: source.name, isFolder: true, ...this.tables.locate(source.name, source.table) });
      return [];
    }
    if (given !== undefined) return [given];
    return source.paths.map((path, index) => {
      const [, bucket, key = ''] = /^s3:\/\/([^/]+)\/?(.*)$/.exec(path) ?? [];
      if (bucket === undefined) return add(this.lake.bucket, keyInLake(source, path));
      add(Bucket.fromBucketName(this, `${source.name}-${index}`, bucket), key);
      return path;
    });
  }

  /** Allows listing the lake bucket, and every other that holds a source's files. */
  grantList(grantee: IGrantable): Grant {
    const list = (bucket: IBucket): Grant => allow(grantee, ['s3:ListBucket'], [bucket.bucketArn]);
    return combined(list(this.lake.bucket), ...this.all.map(({ bucket }) => list(bucket)));
  }

  /** Allows finding out which files each source has: listing them, and reading tables' logs, but not their rows. */
  grantPlan(grantee: IGrantable): Grant {
    const folders = this.all.filter(({ isFolder }) => isFolder);
    const tables = this.project.sources.flatMap(({ table }) => table ?? []);
    return combined(
      this.grantList(grantee),
      ...folders.flatMap(({ bucket, prefix }) => [
        allow(
          grantee,
          ['s3:GetObject'],
          ['_delta_log', 'metadata'].map((log) => bucket.arnForObjects(`${prefix}*${log}/*`)),
        ),
        bucket.encryptionKey?.grantDecrypt(grantee),
      ]),
      ...tables.map((table) => this.tables.grant(grantee, table, 'GetTable', 'GetPartitions')),
    );
  }

  /** Allows listing and reading every source's files. */
  grantRead(grantee: IGrantable): Grant {
    return combined(
      this.grantList(grantee),
      this.lake.grantFolder(grantee, LANDED, 'GetObject'),
      ...this.all.flatMap(({ bucket, prefix }) => [
        allow(grantee, ['s3:GetObject'], [bucket.arnForObjects(`${prefix}*`)]),
        bucket.encryptionKey?.grantDecrypt(grantee),
      ]),
    );
  }
}
