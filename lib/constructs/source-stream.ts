import { Duration, RemovalPolicy } from 'aws-cdk-lib';
import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { type IStream, Stream, StreamEncryption, StreamMode } from 'aws-cdk-lib/aws-kinesis';
import { CfnDeliveryStream } from 'aws-cdk-lib/aws-kinesisfirehose';
import { type ILogGroup, LogStream } from 'aws-cdk-lib/aws-logs';
import { Construct } from 'constructs';
import { LANDING_VARIABLE } from '../aws/settings';
import { landingFolder } from '../definitions/landing';
import { FOLDERS } from '../lake/bucket-layout';
import { acknowledge, allow, newLogGroup, waitsForRole } from './conventions';
import type { FeatureLake } from './feature-lake';
import { newHandler } from './handler';

export interface SourceStreamProps {
  readonly lake: FeatureLake;
  /** The source's name. */
  readonly source: string;
  /** @default - a new on-demand stream, which is kept when it leaves the stack */
  readonly stream?: IStream;
  /**
   * Where Firehose and its Lambda write their errors.
   * @default - a new log group
   */
  readonly logGroup?: ILogGroup;
}

/** One source's Kinesis stream, and the Firehose that lands its records in bronze as JSON Lines. */
export class SourceStream extends Construct {
  readonly stream: IStream;
  readonly delivery: CfnDeliveryStream;
  readonly logGroup: ILogGroup;
  /** Firehose's errors. */
  readonly logStream: LogStream;

  constructor(scope: Construct, id: string, { lake, source, stream, logGroup }: SourceStreamProps) {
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

    this.logGroup = logGroup ?? newLogGroup(this, 'Logs', encryptionKey);
    this.logStream = new LogStream(this, 'Errors', { logGroup: this.logGroup, removalPolicy: RemovalPolicy.DESTROY });
    const folder = landingFolder(source, 'stream');
    const errors = `${FOLDERS.undelivered}${source}/`;
    const timeout = Duration.minutes(3);
    const lines = newHandler(this, 'stream-landing', { logGroup: this.logGroup, memoryMb: 1024, timeout });
    lines.addEnvironment(LANDING_VARIABLE, bucket.s3UrlForObject(folder));
    lake.grantFolder(lines, folder, 'PutObject');

    const role = new Role(this, 'Role', { assumedBy: new ServicePrincipal('firehose.amazonaws.com') });
    for (const each of [folder, errors]) lake.grantFolder(role, each, 'PutObject', 'GetObject', 'AbortMultipartUpload');
    allow(role, ['s3:GetBucketLocation', 's3:ListBucketMultipartUploads'], [bucket.bucketArn]);
    allow(role, ['lambda:InvokeFunction', 'lambda:GetFunctionConfiguration'], [lines.functionArn]);
    allow(role, ['logs:PutLogEvents'], [this.logGroup.logGroupArn]);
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
        cloudWatchLoggingOptions: {
          enabled: true,
          logGroupName: this.logGroup.logGroupName,
          logStreamName: this.logStream.logStreamName,
        },
        processingConfiguration: {
          enabled: true,
          processors: [
            {
              type: 'Lambda',
              parameters: [
                { parameterName: 'LambdaArn', parameterValue: lines.functionArn },
                { parameterName: 'BufferSizeInMBs', parameterValue: '1' },
                { parameterName: 'BufferIntervalInSeconds', parameterValue: '30' },
              ],
            },
          ],
        },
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
