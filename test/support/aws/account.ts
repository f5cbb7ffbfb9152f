// What lies around a stack in its account: quotas, keys, the alarms' topic, and IAM's simulator.
import { PERMISSIONS } from './permissions';
import { failure, roleOf } from './policies';
import { ACCOUNT, arn } from './template';

const form = ({ body }) => new URLSearchParams(`${body}`);
const tags = (fields) =>
  Object.entries(fields)
    .map(([name, value]) => `<${name}>${value}</${name}>`)
    .join('');
const members = (items) => items.map((item) => `<member>${tags(item)}</member>`).join('');
const xmlReply = (action, fields) => tags({ [`${action}Response`]: tags({ [`${action}Result`]: tags(fields) }) });
const operationOf = (call) => form(call).get('Action');

class ServiceQuotas {
  /** Undefined where the account has only the default. */
  vcpus;

  private quota({ ServiceCode, QuotaCode }, Value) {
    if (ServiceCode !== 'emr-serverless' || QuotaCode !== 'L-D05C8A75' || Value === undefined)
      throw failure('NoSuchResourceException', 'The specified resource does not exist.');
    return { Quota: { ServiceCode, QuotaCode, QuotaName: 'Max concurrent vCPUs per account', Value } };
  }

  GetServiceQuota(input) {
    return this.quota(input, this.vcpus);
  }

  GetAWSDefaultServiceQuota(input) {
    return this.quota(input, 16);
  }
}

export const AWS_KEY = arn('kms', 'key/managed-by-aws');
export const ACCOUNT_STATEMENT = {
  Effect: 'Allow',
  Principal: { AWS: `arn:aws:iam::${ACCOUNT}:root` },
  Action: 'kms:*',
  Resource: '*',
};

class Kms {
  /** By ARN. */
  keys = { [AWS_KEY]: { KeyManager: 'AWS', KeyState: 'Enabled', statements: [] } };

  constructor(deployed) {
    for (const [key, statements] of Object.entries(deployed.keyPolicies())) this.add(roleOf(key), statements);
  }

  add(id, statements) {
    const keyArn = arn('kms', `key/${id}`);
    this.keys[keyArn] = { KeyManager: 'CUSTOMER', KeyState: 'Enabled', statements };
    return keyArn;
  }

  private key(KeyId) {
    if (!this.keys[KeyId]) throw failure('NotFoundException', `Key '${KeyId}' does not exist`);
    return this.keys[KeyId];
  }

  DescribeKey({ KeyId }) {
    const { KeyManager, KeyState } = this.key(KeyId);
    return { KeyMetadata: { Arn: KeyId, KeyId: roleOf(KeyId), KeyManager, KeyState } };
  }

  GetKeyPolicy({ KeyId, PolicyName = 'default' }) {
    if (PolicyName !== 'default') throw failure('NotFoundException', 'No such policy exists');
    return { Policy: JSON.stringify({ Version: '2012-10-17', Statement: this.key(KeyId).statements }) };
  }
}

class Sns {
  operationOf = operationOf;

  /** An address starts out unconfirmed. */
  constructor(deployed) {
    this.topics = Object.fromEntries(deployed.all('SNS::Topic').map((topic) => [arn('sns', topic.id), topic]));
    this.subscriptions = deployed.all('SNS::Subscription');
  }

  private topic(call) {
    const topic = this.topics[form(call).get('TopicArn')];
    if (!topic) throw failure('NotFound', 'Topic does not exist', 404);
    return topic;
  }

  GetTopicAttributes(_, call) {
    const { KmsMasterKeyId: value } = this.topic(call);
    const Attributes = value ? tags({ entry: tags({ key: 'KmsMasterKeyId', value }) }) : '';
    return xmlReply('GetTopicAttributes', { Attributes });
  }

  /** One to a page. */
  ListSubscriptionsByTopic(_, call) {
    const { id } = this.topic(call);
    const index = Number(form(call).get('NextToken'));
    const page = this.subscriptions.slice(index, index + 1).map(({ Protocol, Endpoint, isConfirmed }) => ({
      Protocol,
      Endpoint,
      SubscriptionArn: isConfirmed ? arn('sns', `${id}:${index}`) : 'PendingConfirmation',
    }));
    const more = index + 1 < this.subscriptions.length && { NextToken: index + 1 };
    return xmlReply('ListSubscriptionsByTopic', { Subscriptions: members(page), ...more });
  }
}

/** The simulator knows a role's own policies, and no key's or bucket's. */
const iam = (cloud) => ({
  operationOf,
  SimulatePrincipalPolicy(_, call) {
    const fields = form(call);
    const role = roleOf(fields.get('PolicySourceArn'));
    if (!cloud.deployed.all('IAM::Role').some(({ id }) => id === role))
      throw failure('NoSuchEntity', `The role ${role} cannot be found.`, 404);
    const actions = [...fields].filter(([name]) => name.startsWith('ActionNames.')).map(([, action]) => action);
    const results = actions.map((action) => {
      const isAllowed = cloud.policies.allows(role, action, fields.get('ResourceArns.member.1'));
      return { EvalActionName: action, EvalDecision: isAllowed ? 'allowed' : 'implicitDeny' };
    });
    return xmlReply('SimulatePrincipalPolicy', { EvaluationResults: members(results), IsTruncated: false });
  },
});

for (const service of ['servicequotas', 'kms', 'sns', 'iam', 'cloudformation'])
  PERMISSIONS[service] ??= ({ operation }) => [[`${service}:${operation}`, '*']];

/** Adds these services to a cloud, until its next reset. */
export function addAccount(cloud) {
  const { deployed, doubles } = cloud;
  const account = { servicequotas: new ServiceQuotas(), kms: new Kms(deployed), sns: new Sns(deployed) };
  const DescribeTable = ({ TableName }) => {
    const { KMSMasterKeyId = AWS_KEY } = deployed
      .all('DynamoDB::Table')
      .find(({ id }) => id === TableName).SSESpecification;
    return { Table: { TableName, SSEDescription: { Status: 'ENABLED', KMSMasterKeyArn: KMSMasterKeyId } } };
  };
  Object.assign(doubles, account, { iam: iam(cloud), dynamodb: { DescribeTable } });
  doubles.states.DescribeStateMachine ??= () => ({ roleArn: deployed.all('StepFunctions::StateMachine')[0].RoleArn });
  return account;
}
