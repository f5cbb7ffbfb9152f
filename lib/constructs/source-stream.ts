import { RemovalPolicy } from 'aws-cdk-lib';
import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { type IStream, Stream, StreamEncryption, StreamMode } from 'aws-cdk-lib/aws-kinesis';
import { CfnDeliveryStream } from 'aws-cdk-lib/aws-kinesisfirehose';
import { Construct } from 'constructs';
import { landingFolder } from '../definitions/landing';
import { FOLDERS } from '../lake/bucket-layout';
import { acknowledge, allow, waitsForRole } from './conventions';
import type { FeatureLake } from './feature-lake';

export interface SourceStreamProps {
  readonly lake: FeatureLake;
  /** The source's name. */
  readonly source: string;
  /** @default - a new on-demand stream, which is kept when it leaves the stack */
  readonly stream?: IStream;
}

/** One source's Kinesis stream, and the Firehose that copies each of its records into bronze. */
export class SourceStream extends Construct {
  readonly stream: IStream;
  readonly delivery: CfnDeliveryStream;

  constructor(scope: Construct, id: string, { lake, source, stream }: SourceStreamProps) {
    super(scope, id);
    const { bucket, encryptionKey } = lake;
    this.stream =
      stream ??
      new Stream(this, 'Stream', {
        streamMode: StreamMode.ON_DEMAND,
        encryption: encryptionKey ? StreamEncryption.KMS : StreamEncryption.MANAGED,
        encryptionKey,
        removalPolicy: RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE,
      });

    const role = new Role(this, 'Role', { assumedBy: new ServicePrincipal('firehose.amazonaws.com') });
    const [folder, errors] = [landingFolder(source, 'stream'), `${FOLDERS.undelivered}${source}/`];
    for (const each of [folder, errors]) lake.grantFolder(role, each, 'PutObject', 'GetObject', 'AbortMultipartUpload');
    allow(role, ['s3:GetBucketLocation', 's3:ListBucketMultipartUploads'], [bucket.bucketArn]);
    this.stream.grantRead(role);
    this.delivery = new CfnDeliveryStream(this, 'Delivery', {
      deliveryStreamType: 'KinesisStreamAsSource',
      kinesisStreamSourceConfiguration: { kinesisStreamArn: this.stream.streamArn, roleArn: role.roleArn },
      extendedS3DestinationConfiguration: {
        bucketArn: bucket.bucketArn,
        roleArn: role.roleArn,
        prefix: `${folder}dt=!{timestamp:yyyy-MM-dd}/`,
        errorOutputPrefix: `${errors}!{firehose:error-output-type}/`,
        compressionFormat: 'GZIP',
        bufferingHints: { intervalInSeconds: 60, sizeInMBs: 64 },
        encryptionConfiguration: encryptionKey && { kmsEncryptionConfig: { awskmsKeyArn: encryptionKey.keyArn } },
        // Else the records would follow each other on one line.
        processingConfiguration: { enabled: true, processors: [{ type: 'AppendDelimiterToRecord' }] },
      },
    });
    this.delivery.node.addDependency(role);
    waitsForRole(this.delivery);
    acknowledge(role, 'IAM5', "Wildcards cover the objects of one source's two folders.");
    acknowledge(
      this.delivery,
      'KDF1',
      "A Firehose that reads a Kinesis stream stores nothing, and cannot have a key. The stream's applies.",
    );
    acknowledge(this, 'KDS3', "The lake's key is used if one is given.");
  }
}
