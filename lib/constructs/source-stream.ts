import { Duration, RemovalPolicy, Stack } from 'aws-cdk-lib';
import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { type IStream, Stream, StreamEncryption, StreamMode } from 'aws-cdk-lib/aws-kinesis';
import { CfnDeliveryStream } from 'aws-cdk-lib/aws-kinesisfirehose';
import { type ILogGroup, LogStream } from 'aws-cdk-lib/aws-logs';
import type { Construct } from 'constructs';
import { LANDING_VARIABLE } from '../aws/settings';
import { landingFolder } from '../definitions/landing';
import { FOLDERS } from '../lake/bucket-layout';
import { acknowledge, newLogGroup, waitsForRole } from './conventions';
import type { IFeatureLake } from './feature-lake-base';
import { allow } from './grants';
import { newHandler } from './handler';
import {
  ImportedSourceStream,
  type ISourceStream,
  type SourceStreamAttributes,
  SourceStreamBase,
} from './source-stream-base';

export interface SourceStreamProps {
  readonly lake: IFeatureLake;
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
export class SourceStream extends SourceStreamBase {
  /** For a stream in the account and region of the stack that imports it. */
  static fromStreamName(scope: Construct, id: string, streamName: string): ISourceStream {
    const streamArn = Stack.of(scope).formatArn({ service: 'kinesis', resource: 'stream', resourceName: streamName });
    return new ImportedSourceStream(scope, id, { streamArn });
  }

  static fromStreamArn(scope: Construct, id: string, streamArn: string): ISourceStream {
    return new ImportedSourceStream(scope, id, { streamArn });
  }

  /** Use this one for a stream that is under a key of your own. */
  static fromSourceStreamAttributes(scope: Construct, id: string, attributes: SourceStreamAttributes): ISourceStream {
    return new ImportedSourceStream(scope, id, attributes);
  }

  readonly stream: IStream;
  readonly delivery: CfnDeliveryStream;
  readonly logGroup: ILogGroup;
  /** Firehose's errors. */
  readonly logStream: LogStream;

  constructor(scope: Construct, id: string, { lake, source, stream, logGroup }: SourceStreamProps) {
    super(scope, id);
    this.stream = stream ?? this.newStream(lake);
    this.logGroup = logGroup ?? newLogGroup(this, 'Logs', lake.encryptionKey);
    this.logStream = new LogStream(this, 'Errors', { logGroup: this.logGroup, removalPolicy: RemovalPolicy.DESTROY });
    this.delivery = this.newDelivery(lake, source);
    acknowledge(this, 'KDS3', "The lake's key is used if one is given.");
  }

  private newStream({ encryptionKey }: IFeatureLake): Stream {
    return new Stream(this, 'Stream', {
      streamMode: StreamMode.ON_DEMAND,
      encryption: encryptionKey ? StreamEncryption.KMS : StreamEncryption.MANAGED,
      encryptionKey,
      removalPolicy: RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE,
    });
  }

  private newDelivery(lake: IFeatureLake, source: string): CfnDeliveryStream {
    const { bucket, encryptionKey } = lake;
    const folder = landingFolder(source, 'stream');
    const errors = `${FOLDERS.undelivered}${source}/`;
    const timeout = Duration.minutes(3);
    const processor = newHandler(this, 'stream-landing', { logGroup: this.logGroup, memoryMb: 1024, timeout });
    processor.addEnvironment(LANDING_VARIABLE, bucket.s3UrlForObject(folder));
    lake.grantFolder(processor, folder, 'PutObject');

    const role = new Role(this, 'Role', { assumedBy: new ServicePrincipal('firehose.amazonaws.com') });
    for (const each of [folder, errors]) lake.grantFolder(role, each, 'PutObject', 'GetObject', 'AbortMultipartUpload');
    allow(role, ['s3:GetBucketLocation', 's3:ListBucketMultipartUploads'], [bucket.bucketArn]);
    allow(role, ['lambda:InvokeFunction', 'lambda:GetFunctionConfiguration'], [processor.functionArn]);
    allow(role, ['logs:PutLogEvents'], [this.logGroup.logGroupArn]);
    this.stream.grantRead(role);
    const delivery = new CfnDeliveryStream(this, 'Delivery', {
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
                { parameterName: 'LambdaArn', parameterValue: processor.functionArn },
                { parameterName: 'BufferSizeInMBs', parameterValue: '1' },
                { parameterName: 'BufferIntervalInSeconds', parameterValue: '30' },
              ],
            },
          ],
        },
      },
    });
    delivery.node.addDependency(role);
    waitsForRole(delivery);
    acknowledge(role, 'IAM5', "Wildcards cover the objects of one source's two folders.");
    acknowledge(
      delivery,
      'KDF1',
      "A Firehose that reads a Kinesis stream stores nothing, and cannot have a key. The stream's applies.",
    );
    return delivery;
  }
}
