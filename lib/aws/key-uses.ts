// What AWS's own services need of a customer's key. The stack grants it, and doctor looks for it.

export interface KeyUse {
  /** Its principal, as `cloudwatch.amazonaws.com`. */
  service: string;
  actions: string[];
  /** They must name no resource of the stack: the stack depends on the key, so that would be a cycle. */
  conditions: Record<string, Record<string, string>>;
  /** What happens without it. */
  otherwise: string;
}

export interface Environment {
  partition: string;
  region: string;
  account: string;
}

export const emrKeyUse = ({ partition, region, account }: Environment): KeyUse => ({
  service: 'emr-serverless.amazonaws.com',
  actions: ['kms:Decrypt', 'kms:GenerateDataKey'],
  conditions: { ArnLike: { 'aws:SourceArn': `arn:${partition}:emr-serverless:${region}:${account}:/applications/*` } },
  otherwise: 'no Spark job can run',
});

export const logsKeyUse = ({ partition, region, account }: Environment): KeyUse => ({
  service: `logs.${region}.amazonaws.com`,
  actions: ['kms:Encrypt', 'kms:Decrypt', 'kms:ReEncrypt*', 'kms:GenerateDataKey*', 'kms:DescribeKey'],
  conditions: { ArnLike: { 'kms:EncryptionContext:aws:logs:arn': `arn:${partition}:logs:${region}:${account}:*` } },
  otherwise: 'the log groups cannot be created or written',
});

export const alarmsKeyUse = ({ account }: Environment): KeyUse => ({
  service: 'cloudwatch.amazonaws.com',
  actions: ['kms:Decrypt', 'kms:GenerateDataKey*'],
  conditions: { StringEquals: { 'aws:SourceAccount': account } },
  otherwise: 'alarms notify no one',
});

/** As a key's policy has it. */
export const statementOf = ({ service, actions, conditions }: KeyUse): object => ({
  Effect: 'Allow',
  Principal: { Service: service },
  Action: actions,
  Resource: '*',
  Condition: conditions,
});
