import { Duration, RemovalPolicy, Stack } from 'aws-cdk-lib';
import { CfnWorkGroup } from 'aws-cdk-lib/aws-athena';
import { AttributeType, BillingMode, Table, TableEncryption } from 'aws-cdk-lib/aws-dynamodb';
import { CfnDatabase } from 'aws-cdk-lib/aws-glue';
import type { IGrantable } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { BlockPublicAccess, Bucket, BucketEncryption, type IBucket } from 'aws-cdk-lib/aws-s3';
import { Construct } from 'constructs';
import { shortened } from '../definitions/fingerprint';
import { databaseName, ICEBERG_LAYERS } from '../engines/spark/catalog';
import { FOLDERS } from '../lake/bucket-layout';
import { allow, namePrefix } from './conventions';

export interface FeatureLakeProps {
  /**
   * A bucket of your own. Its encryption, policy and lifecycle rules are left to you.
   * @default - a new private, versioned bucket
   */
  readonly bucket?: IBucket;
  /** @default - keys that AWS manages */
  readonly encryptionKey?: IKey;
  /**
   * When files under bronze/ expire. Their rows stay in silver, as with a source's `expiresAfter`.
   * @default - never
   */
  readonly bronzeExpiration?: Duration;
  /**
   * What becomes of the buckets, the ledger and the databases when they leave the stack.
   * @default - they are kept, unless the stack's creation is rolled back
   */
  readonly removalPolicy?: RemovalPolicy;
  /** @default - the stack's name */
  readonly namePrefix?: string;
}

/** Longer than the 14 days in which an execution can be redriven. */
const JOB_FILES_DAYS = 30;

/** Longer than the longest job. */
const CHECKPOINT_DAYS = 8;
const PRIVATE = { blockPublicAccess: BlockPublicAccess.BLOCK_ALL, enforceSSL: true, minimumTLSVersion: 1.2 };

/** Where the data lives: the bucket, the Glue databases, the Athena workgroup and the ledger. */
export class FeatureLake extends Construct {
  readonly bucket: IBucket;
  readonly ledger: Table;
  readonly workGroup: CfnWorkGroup;
  readonly encryptionKey?: IKey;
  readonly bronzeExpiration?: Duration;
  readonly namePrefix: string;
  /** The databases are `<databasePrefix>_bronze`, `_silver`, `_rejects`, `_gold`, `_staging` and `_training`. */
  readonly databasePrefix: string;
  readonly bronzeDatabase: CfnDatabase;

  constructor(scope: Construct, id: string, props: FeatureLakeProps = {}) {
    super(scope, id);
    const { encryptionKey, removalPolicy = RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE } = props;
    if (props.bucket && props.bronzeExpiration)
      throw new Error(`${this.node.path}: set bronzeExpiration on your own bucket itself.`);
    this.encryptionKey = encryptionKey;
    this.bronzeExpiration = props.bronzeExpiration;
    this.namePrefix = namePrefix(this, props.namePrefix);
    this.databasePrefix = this.namePrefix.toLowerCase().replaceAll('-', '_');
    this.bucket = props.bucket ?? this.newBucket(props, removalPolicy);

    this.ledger = new Table(this, 'Ledger', {
      partitionKey: { name: 'pk', type: AttributeType.STRING },
      sortKey: { name: 'sk', type: AttributeType.STRING },
      billingMode: BillingMode.PAY_PER_REQUEST,
      pointInTimeRecoverySpecification: { pointInTimeRecoveryEnabled: true },
      encryption: encryptionKey ? TableEncryption.CUSTOMER_MANAGED : TableEncryption.AWS_MANAGED,
      encryptionKey,
      removalPolicy,
    });

    const database = (layer: string): CfnDatabase => {
      const databaseInput = { name: databaseName(this.databasePrefix, layer) };
      const created = new CfnDatabase(this, `${layer}Database`, { catalogId: Stack.of(this).account, databaseInput });
      created.applyRemovalPolicy(removalPolicy);
      return created;
    };
    this.bronzeDatabase = database('bronze');
    ICEBERG_LAYERS.forEach(database);

    this.workGroup = new CfnWorkGroup(this, 'WorkGroup', {
      name: shortened(this.namePrefix, 128),
      recursiveDeleteOption: true,
      workGroupConfiguration: {
        enforceWorkGroupConfiguration: true,
        resultConfiguration: {
          outputLocation: this.bucket.s3UrlForObject(FOLDERS.athena),
          encryptionConfiguration: {
            encryptionOption: encryptionKey ? 'SSE_KMS' : 'SSE_S3',
            kmsKey: encryptionKey?.keyArn,
          },
        },
      },
    });
  }

  private newBucket({ encryptionKey, bronzeExpiration }: FeatureLakeProps, removalPolicy: RemovalPolicy): Bucket {
    const accessLogs = new Bucket(this, 'AccessLogs', {
      ...PRIVATE,
      encryption: BucketEncryption.S3_MANAGED,
      lifecycleRules: [{ expiration: Duration.days(90) }],
      removalPolicy,
    });
    return new Bucket(this, 'Bucket', {
      ...PRIVATE,
      encryption: encryptionKey ? BucketEncryption.KMS : BucketEncryption.S3_MANAGED,
      encryptionKey,
      bucketKeyEnabled: encryptionKey && true,
      versioned: true,
      serverAccessLogsBucket: accessLogs,
      removalPolicy,
      lifecycleRules: [
        {
          abortIncompleteMultipartUploadAfter: Duration.days(7),
          noncurrentVersionExpiration: Duration.days(30),
          expiredObjectDeleteMarker: true,
        },
        ...[FOLDERS.jobs, FOLDERS.athena].map((prefix) => ({ prefix, expiration: Duration.days(JOB_FILES_DAYS) })),
        {
          prefix: FOLDERS.checkpoints,
          expiration: Duration.days(CHECKPOINT_DAYS),
          noncurrentVersionExpiration: Duration.days(1),
        },
        ...(bronzeExpiration ? [{ prefix: FOLDERS.bronze, expiration: bronzeExpiration }] : []),
      ],
    });
  }

  /** Allows S3 actions on the objects of one folder. Listing comes with it: without that, a missing key reads as denied. */
  grantFolder(grantee: IGrantable, folder: string, ...actions: string[]): void {
    allow(grantee, ['s3:ListBucket'], [this.bucket.bucketArn]);
    allow(
      grantee,
      actions.map((action) => `s3:${action}`),
      [this.bucket.arnForObjects(`${folder}*`)],
    );
    const keyActions = actions.includes('PutObject') ? ['kms:Decrypt', 'kms:GenerateDataKey'] : ['kms:Decrypt'];
    // Firehose, the offline store and EMR's logs write under the lake's key, also in a bucket that has another.
    for (const key of new Set([this.bucket.encryptionKey, this.encryptionKey])) key?.grant(grantee, ...keyActions);
  }

  /** Allows reading the ledger and adding to it, which includes taking and releasing locks. */
  grantLedger(grantee: IGrantable, access: 'read' | 'write'): void {
    const writes = access === 'write' ? ['dynamodb:PutItem', 'dynamodb:DeleteItem'] : [];
    allow(grantee, ['dynamodb:GetItem', 'dynamodb:Query', ...writes], [this.ledger.tableArn]);
    this.encryptionKey?.grant(grantee, 'kms:Decrypt');
    this.grantFolder(grantee, FOLDERS.ledger, 'GetObject', ...(access === 'write' ? ['PutObject'] : []));
  }

  /** Allows Glue actions on some layers' databases and on their tables. */
  grantDatabases(grantee: IGrantable, layers: readonly string[], actions: string[]): void {
    const arn = (resource: string): string => Stack.of(this).formatArn({ service: 'glue', resource });
    const names = layers.map((layer) => databaseName(this.databasePrefix, layer));
    const resources = [arn('catalog'), ...names.flatMap((name) => [arn(`database/${name}`), arn(`table/${name}/*`)])];
    allow(
      grantee,
      actions.map((action) => `glue:${action}`),
      resources,
    );
  }
}
