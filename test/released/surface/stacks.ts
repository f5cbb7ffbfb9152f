import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Facts, Product } from './product';

/** The types that hold data or history, each with the properties whose change has CloudFormation replace it. */
const STATEFUL = {
  'AWS::S3::Bucket': ['BucketName'],
  'AWS::DynamoDB::Table': ['TableName', 'KeySchema', 'LocalSecondaryIndexes'],
  'AWS::Glue::Database': ['CatalogId', 'DatabaseName', 'DatabaseInput.Name'],
  'AWS::Athena::WorkGroup': ['Name'],
  'AWS::SageMaker::FeatureGroup': [
    'FeatureGroupName',
    'RecordIdentifierFeatureName',
    'EventTimeFeatureName',
    'OnlineStoreConfig.EnableOnlineStore',
    'OnlineStoreConfig.SecurityConfig',
    'OnlineStoreConfig.StorageType',
    'OfflineStoreConfig',
    'RoleArn',
    'Description',
    'Tags',
  ],
  'AWS::Kinesis::Stream': ['Name'],
  'AWS::KinesisFirehose::DeliveryStream': [
    'DeliveryStreamName',
    'DeliveryStreamType',
    'KinesisStreamSourceConfiguration',
  ],
  'AWS::SQS::Queue': ['QueueName', 'FifoQueue'],
  'AWS::SNS::Topic': ['TopicName', 'FifoTopic'],
  'AWS::Logs::LogGroup': ['LogGroupName'],
  'AWS::StepFunctions::StateMachine': ['StateMachineName', 'StateMachineType'],
  'AWS::EMRServerless::Application': ['Name', 'Type'],
  'AWS::KMS::Key': ['KeySpec', 'KeyUsage'],
};

const KEY_ARN = 'arn:aws:kms:us-east-1:123456789012:key/11111111-2222-3333-4444-555555555555';

function resourceFacts({ Type, Properties = {}, DeletionPolicy, UpdateReplacePolicy }): string[] {
  // A property that is not set is a fact too: giving a bucket a name replaces it.
  const valueAt = (path) => path.split('.').reduce((parent, key) => parent?.[key], Properties);
  const { AttributeDefinitions = [], FeatureDefinitions = [] } = Properties;
  const policies = Object.entries({ DeletionPolicy, UpdateReplacePolicy });
  return [
    Type,
    ...STATEFUL[Type].map((path) => `${path}: ${JSON.stringify(valueAt(path)) ?? 'not set'}`),
    ...AttributeDefinitions.map(({ AttributeName, AttributeType }) => `attribute ${AttributeName}: ${AttributeType}`),
    ...FeatureDefinitions.map(({ FeatureName, FeatureType }) => `feature ${FeatureName}: ${FeatureType}`),
    ...policies.flatMap(([name, policy]) => (policy?.startsWith('Retain') ? `${name} retains` : [])),
  ];
}

/** The outputs and the stateful resources of four stacks. `format` is the folder of the fixtures. */
export function stackFacts({ root, cdk, aws }: Product, format: string, outdir: string): Facts {
  const { context } = JSON.parse(readFileSync(join(root, 'cdk.json'), 'utf8'));
  const app = new aws.App({ outdir, context: { ...context, 'aws:cdk:disable-asset-staging': true } });
  const encryptionKey = aws.aws_kms.Key.fromKeyArn(new aws.Stack(app, 'Keys'), 'Key', KEY_ARN);
  const shop = cdk.loadProject(join(format, 'duckdb/hindcast.config.yaml'));
  const everyKey = cdk.loadProject(join(format, 'user/hindcast.config.yaml'));
  const stacks = {
    Default: { project: shop, streaming: false },
    Streaming: { project: shop },
    Offline: { project: everyKey, streaming: false, tags: { team: 'ml' } },
    Encrypted: { project: everyKey, encryptionKey, namePrefix: 'secret' },
  };
  for (const [id, props] of Object.entries(stacks)) new cdk.HindcastStack(app, id, { lockFile: false, ...props });

  const assembly = app.synth();
  const facts: Facts = {};
  for (const id of Object.keys(stacks)) {
    const { Outputs, Resources } = assembly.getStackArtifact(id).template;
    facts[`${id} outputs`] = Object.keys(Outputs);
    for (const [logicalId, resource] of Object.entries(Resources))
      if (resource.Type in STATEFUL) facts[`${id} ${logicalId}`] = resourceFacts(resource);
  }
  return facts;
}
