import { Duration, RemovalPolicy, Stack } from 'aws-cdk-lib';
import { CfnWorkGroup } from 'aws-cdk-lib/aws-athena';
import { AttributeType, BillingMode, Table, TableEncryption } from 'aws-cdk-lib/aws-dynamodb';
import { CfnDatabase } from 'aws-cdk-lib/aws-glue';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { BlockPublicAccess, Bucket, BucketEncryption, type IBucket, type LifecycleRule } from 'aws-cdk-lib/aws-s3';
import type { Construct } from 'constructs';
import { databaseName, ICEBERG_LAYERS } from '../engines/spark/catalog';
import { FOLDERS } from '../lake/bucket-layout';
import {
  type FeatureLakeAttributes,
  FeatureLakeBase,
  type IFeatureLake,
  ImportedFeatureLake,
} from './feature-lake-base';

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

/** Jobs remove these files themselves, and they are large, so their old versions are not kept either. */
const scratchRule = (prefix: string, days: number): LifecycleRule => ({
  prefix,
  expiration: Duration.days(days),
  noncurrentVersionExpiration: Duration.days(1),
});
const PRIVATE = { blockPublicAccess: BlockPublicAccess.BLOCK_ALL, enforceSSL: true, minimumTLSVersion: 1.2 };

/** Where the data lives: the bucket, the Glue databases, the Athena workgroup and the ledger. */
export class FeatureLake extends FeatureLakeBase {
  /** Refers to a lake that another app has deployed. */
  static fromFeatureLakeAttributes(scope: Construct, id: string, attributes: FeatureLakeAttributes): IFeatureLake {
    return new ImportedFeatureLake(scope, id, attributes);
  }

  readonly bucket: IBucket;
  readonly ledger: Table;
  readonly workGroup: CfnWorkGroup;
  readonly bronzeExpiration?: Duration;
  readonly bronzeDatabase: CfnDatabase;
  readonly bronzeDatabaseName: string;

  constructor(scope: Construct, id: string, props: FeatureLakeProps = {}) {
    super(scope, id, props);
    const { encryptionKey, removalPolicy = RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE } = props;
    if (props.bucket && props.bronzeExpiration) {
      throw new Error(`${this.node.path}: set bronzeExpiration on your own bucket itself.`);
    }
    this.bronzeExpiration = props.bronzeExpiration;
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
    this.bronzeDatabaseName = this.bronzeDatabase.ref;
    for (const layer of ICEBERG_LAYERS) database(layer);

    this.workGroup = new CfnWorkGroup(this, 'WorkGroup', {
      name: this.workGroupName,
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
        scratchRule(FOLDERS.checkpoints, CHECKPOINT_DAYS),
        scratchRule(FOLDERS.loads, JOB_FILES_DAYS),
        ...(bronzeExpiration ? [{ prefix: FOLDERS.bronze, expiration: bronzeExpiration }] : []),
      ],
    });
  }
}
