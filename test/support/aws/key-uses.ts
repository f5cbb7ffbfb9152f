// Which KMS keys a stack's resources are under, and so what each use of them needs of a key.
import { ACCOUNT, arn, REGION } from './template';

const READ = ['kms:Decrypt'];
const WRITE = ['kms:Decrypt', 'kms:GenerateDataKey'];

const via = (service, more = {}) => ({ 'kms:ViaService': `${service}.${REGION}.amazonaws.com`, ...more });
const logContext = (id) => ({ 'kms:EncryptionContext:aws:logs:arn': arn('logs', `log-group:${id}`) });
const lastPart = (name) => name.split(/[:/]/).at(-1);
const named = (deployed, type, resource) => deployed.all(type).find(({ id }) => id === lastPart(resource));
const uses = (key, actions, context) => (key ? actions.map((action) => [action, key, context]) : []);

/** Firehose, the offline store and EMR's logs name a key for their own objects, which need not be the bucket's. */
function keyOfObject(deployed, resource) {
  const path = resource.replace('arn:aws:s3:::', '');
  const bucket = deployed.all('S3::Bucket').find(({ id }) => path.startsWith(`${id.toLowerCase()}/`));
  const writer = writersOf(deployed).find(({ folder, key }) => key && path.startsWith(folder));
  const [rule] = bucket?.BucketEncryption.ServerSideEncryptionConfiguration ?? [];
  return writer?.key ?? rule?.ServerSideEncryptionByDefault.KMSMasterKeyID;
}

function writersOf(deployed) {
  const firehoses = deployed.all('KinesisFirehose::DeliveryStream').map((each) => {
    const { BucketARN, Prefix, RoleARN, EncryptionConfiguration } = each.ExtendedS3DestinationConfiguration;
    const folder = `${lastPart(BucketARN)}/${Prefix.split('!')[0]}`;
    return { role: RoleARN, folder, key: EncryptionConfiguration?.KMSEncryptionConfig?.AWSKMSKeyARN };
  });
  const offline = deployed.all('SageMaker::FeatureGroup').flatMap(({ RoleArn, OfflineStoreConfig }) => {
    const { S3Uri, KmsKeyId } = OfflineStoreConfig?.S3StorageConfig ?? {};
    return S3Uri ? { role: RoleArn, folder: `${S3Uri.slice(5)}/`, key: KmsKeyId } : [];
  });
  return [...firehoses, ...offline];
}

const KEY_USES = {
  s3(deployed, operation, resource) {
    // A multipart upload decrypts too.
    const actions = { GetObject: READ, PutObject: WRITE }[operation];
    return actions ? uses(keyOfObject(deployed, resource), actions, via('s3')) : [];
  },
  dynamodb: (deployed, _, resource) =>
    uses(named(deployed, 'DynamoDB::Table', resource)?.SSESpecification?.KMSMasterKeyId, READ, via('dynamodb')),
  sqs(deployed, operation, resource) {
    const actions = { SendMessage: WRITE, ReceiveMessage: READ }[operation] ?? [];
    return uses(named(deployed, 'SQS::Queue', resource)?.KmsMasterKeyId, actions, via('sqs'));
  },
  kinesis(deployed, operation, resource) {
    const key = named(deployed, 'Kinesis::Stream', resource)?.StreamEncryption?.KeyId;
    const actions = { GetRecords: READ, PutRecord: WRITE, PutRecords: WRITE }[operation] ?? [];
    return uses(key?.startsWith('arn:') && key, actions, via('kinesis'));
  },
  sagemaker(deployed, _, resource) {
    const group = deployed.all('SageMaker::FeatureGroup').find((each) => each.FeatureGroupName === lastPart(resource));
    return uses(group?.OnlineStoreConfig.SecurityConfig?.KmsKeyId, READ, via('sagemaker'));
  },
  logs(deployed, operation, resource) {
    const id = lastPart(resource.replace(/:log-stream:.*/, ''));
    const key = operation === 'PutLogEvents' && named(deployed, 'Logs::LogGroup', id)?.KmsKeyId;
    return uses(key, WRITE, via('logs', logContext(id)));
  },
};

/** What a role's call needs of a key, as [action, key, context]. */
export function keyUsesOf(deployed, action, resource) {
  const [service, operation] = action.split(':');
  return KEY_USES[service]?.(deployed, operation, resource) ?? [];
}

/** What starting a job needs of the keys of its logs, as [principal, action, key, context]. */
export function jobKeyUses({ MonitoringConfiguration = {} }, applicationArn, roles) {
  return Object.values(MonitoringConfiguration).flatMap(({ EncryptionKeyArn }) => [
    ...roles.flatMap((role) => uses(EncryptionKeyArn, WRITE, {}).map((use) => [role, ...use])),
    ...uses(EncryptionKeyArn, WRITE, { 'aws:SourceArn': applicationArn }).map((use) => [
      'emr-serverless.amazonaws.com',
      ...use,
    ]),
  ]);
}

/** The calls that AWS makes under the stack's roles, which no test sees: [role, action, resource]. */
function unseenCalls(deployed) {
  const object = (path) => `arn:aws:s3:::${path}part`;
  const functions = deployed.all('Lambda::Function');
  const logs = functions.map(({ Role, LoggingConfig }) => [
    Role,
    'logs:PutLogEvents',
    arn('logs', `log-group:${LoggingConfig.LogGroup}:log-stream:a`),
  ]);
  const mappings = deployed.all('Lambda::EventSourceMapping').flatMap((mapping) => {
    const { Role } = functions.find(({ id }) => id === mapping.FunctionName);
    const read = mapping.EventSourceArn.includes(':sqs:') ? 'sqs:ReceiveMessage' : 'kinesis:GetRecords';
    const onFailure = mapping.DestinationConfig?.OnFailure.Destination;
    const write = onFailure?.includes(':sqs:') ? [[Role, 'sqs:SendMessage', onFailure]] : [];
    return [[Role, read, mapping.EventSourceArn], ...write];
  });
  const firehoses = deployed
    .all('KinesisFirehose::DeliveryStream')
    .map(({ KinesisStreamSourceConfiguration: from }) => [from.RoleARN, 'kinesis:GetRecords', from.KinesisStreamARN]);
  const writes = writersOf(deployed).map(({ role, folder }) => [role, 's3:PutObject', object(folder)]);
  const crawls = deployed
    .all('Glue::Crawler')
    .flatMap(({ Role, Targets }) => (Targets.S3Targets ?? []).map(({ Path }) => [Role, Path.slice(5)]))
    .map(([role, path]) => [role, 's3:GetObject', object(path)]);
  return [...logs, ...mappings, ...firehoses, ...writes, ...crawls];
}

/** What AWS needs of keys by itself, whatever a test does: [principal, action, key, context]. */
export function standingKeyUses(deployed) {
  const by = (principal, needed) => needed.map((use) => [principal, ...use]);
  const logActions = ['kms:Encrypt', 'kms:ReEncryptFrom', 'kms:DescribeKey', ...WRITE];
  const logGroups = deployed
    .all('Logs::LogGroup')
    .flatMap(({ id, KmsKeyId }) => by(`logs.${REGION}.amazonaws.com`, uses(KmsKeyId, logActions, logContext(id))));
  const alarms = deployed.all('CloudWatch::Alarm').flatMap(({ id, AlarmActions = [] }) => {
    const context = { 'aws:SourceAccount': ACCOUNT, 'aws:SourceArn': arn('cloudwatch', `alarm:${id}`) };
    const keys = AlarmActions.map((topic) => named(deployed, 'SNS::Topic', topic)?.KmsMasterKeyId);
    return keys.flatMap((key) => by('cloudwatch.amazonaws.com', uses(key, WRITE, context)));
  });
  const calls = unseenCalls(deployed).flatMap(([role, ...call]) => by(lastPart(role), keyUsesOf(deployed, ...call)));
  return [...logGroups, ...alarms, ...calls];
}
