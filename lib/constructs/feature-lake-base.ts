import { Stack } from 'aws-cdk-lib';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import type { Grant, IGrantable } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import { Construct, type IConstruct } from 'constructs';
import { shortened } from '../definitions/fingerprint';
import { databaseName, ICEBERG_LAYERS } from '../engines/spark/catalog';
import { FOLDERS } from '../lake/bucket-layout';
import { namePrefix } from './conventions';
import { actionsOf, allow, combined, KEY_WRITE_ACTIONS } from './grants';

/** A lake of this app, or an imported one. */
export interface IFeatureLake extends IConstruct {
  readonly bucket: IBucket;
  readonly ledger: ITable;
  readonly encryptionKey?: IKey;
  readonly namePrefix: string;
  /** The databases are `<databasePrefix>_bronze`, `_silver`, `_rejects`, `_gold`, `_staging` and `_training`. */
  readonly databasePrefix: string;
  readonly bronzeDatabaseName: string;
  /** Of the Athena workgroup. */
  readonly workGroupName: string;

  /** Allows reading the Iceberg tables, through Glue and S3, and the ledger. Bronze is not among them. */
  grantRead(grantee: IGrantable): Grant;
  /** Allows what `grantRead` does, and running queries in the Athena workgroup. */
  grantQuery(grantee: IGrantable): Grant;
  /** Allows S3 actions such as `GetObject` on the objects of one folder, and listing the bucket. */
  grantFolder(grantee: IGrantable, folder: string, ...actions: string[]): Grant;
  /** Allows reading the ledger or adding to it, which includes taking and releasing locks. */
  grantLedger(grantee: IGrantable, access: 'read' | 'write'): Grant;
  /** Allows Glue actions such as `GetTable` on some layers' databases and on their tables. */
  grantDatabases(grantee: IGrantable, layers: readonly string[], actions: string[]): Grant;
}

/** A lake in the account and region of the stack that imports it. */
export interface FeatureLakeAttributes {
  /** The deployed stack's output `NamePrefix`, as plain text. */
  readonly namePrefix: string;
  /** The output `Bucket` names it. Give it its `encryptionKey` if that is not the lake's. */
  readonly bucket: IBucket;
  /** The output `LedgerTable` names it. */
  readonly ledger: ITable;
  /** @default - the lake is under keys that AWS manages */
  readonly encryptionKey?: IKey;
}

const GLUE_READS = ['GetDatabase', 'GetTable', 'GetTables', 'GetPartitions'];
const ATHENA_QUERIES = [
  'GetWorkGroup',
  'StartQueryExecution',
  'StopQueryExecution',
  'GetQueryExecution',
  'GetQueryResults',
];

export abstract class FeatureLakeBase extends Construct implements IFeatureLake {
  abstract readonly bucket: IBucket;
  abstract readonly ledger: ITable;
  abstract readonly bronzeDatabaseName: string;
  readonly encryptionKey?: IKey;
  readonly namePrefix: string;
  readonly databasePrefix: string;
  readonly workGroupName: string;

  constructor(scope: Construct, id: string, props: { namePrefix?: string; encryptionKey?: IKey }) {
    super(scope, id);
    this.encryptionKey = props.encryptionKey;
    this.namePrefix = namePrefix(this, props.namePrefix);
    this.databasePrefix = this.namePrefix.toLowerCase().replaceAll('-', '_');
    this.workGroupName = shortened(this.namePrefix, 128);
  }

  grantRead(grantee: IGrantable): Grant {
    return combined(
      this.grantFolder(grantee, FOLDERS.warehouse, 'GetObject'),
      this.grantDatabases(grantee, ICEBERG_LAYERS, GLUE_READS),
      this.grantLedger(grantee, 'read'),
    );
  }

  grantQuery(grantee: IGrantable): Grant {
    const resourceName = this.workGroupName;
    const workGroup = Stack.of(this).formatArn({ service: 'athena', resource: 'workgroup', resourceName });
    return combined(
      this.grantRead(grantee),
      allow(grantee, actionsOf('athena', ATHENA_QUERIES), [workGroup]),
      // Athena writes its results in the caller's name.
      this.grantFolder(grantee, FOLDERS.athena, 'GetObject', 'PutObject', 'AbortMultipartUpload'),
      allow(grantee, ['s3:GetBucketLocation'], [this.bucket.bucketArn]),
    );
  }

  grantFolder(grantee: IGrantable, folder: string, ...actions: string[]): Grant {
    // Firehose, the offline store and EMR's logs write under the lake's key, also in a bucket that has another.
    const keys = [...new Set([this.bucket.encryptionKey, this.encryptionKey])];
    const keyActions = actions.includes('PutObject') ? KEY_WRITE_ACTIONS : ['kms:Decrypt'];
    return combined(
      // Without listing, a missing object reads as denied.
      allow(grantee, ['s3:ListBucket'], [this.bucket.bucketArn]),
      allow(grantee, actionsOf('s3', actions), [this.bucket.arnForObjects(`${folder}*`)]),
      ...keys.map((key) => key?.grant(grantee, ...keyActions)),
    );
  }

  grantLedger(grantee: IGrantable, access: 'read' | 'write'): Grant {
    const itemActions = ['GetItem', 'Query'];
    const objectActions = ['GetObject'];
    if (access === 'write') {
      itemActions.push('PutItem', 'DeleteItem');
      objectActions.push('PutObject');
    }
    return combined(
      allow(grantee, actionsOf('dynamodb', itemActions), [this.ledger.tableArn]),
      this.encryptionKey?.grant(grantee, 'kms:Decrypt'),
      this.grantFolder(grantee, FOLDERS.ledger, ...objectActions),
    );
  }

  grantDatabases(grantee: IGrantable, layers: readonly string[], actions: string[]): Grant {
    const names = layers.map((layer) => databaseName(this.databasePrefix, layer));
    const resources = ['catalog', ...names.flatMap((name) => [`database/${name}`, `table/${name}/*`])];
    const arns = resources.map((resource) => Stack.of(this).formatArn({ service: 'glue', resource }));
    return allow(grantee, actionsOf('glue', actions), arns);
  }
}

export class ImportedFeatureLake extends FeatureLakeBase {
  readonly bucket: IBucket;
  readonly ledger: ITable;
  readonly bronzeDatabaseName: string;

  constructor(scope: Construct, id: string, attributes: FeatureLakeAttributes) {
    super(scope, id, attributes);
    this.bucket = attributes.bucket;
    this.ledger = attributes.ledger;
    this.bronzeDatabaseName = databaseName(this.databasePrefix, 'bronze');
  }
}
