// What all the constructs do alike: names, logs, and the reasons for cdk-nag findings that are as intended.
import { type CfnResource, RemovalPolicy, Stack, Token, Validations } from 'aws-cdk-lib';
import { type IGrantable, PolicyStatement, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { type CfnLogGroup, type ILogGroup, LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { Construct } from 'constructs';
import { logsKeyUse } from '../aws/key-uses';
import { allowServiceKey } from './key-policy';

/** What physical names start with, so that two stacks fit in one account. */
export function namePrefix(scope: Construct, given?: string): string {
  const name = given ?? Stack.of(scope).stackName;
  if (Token.isUnresolved(name) || !/^[A-Za-z][\w-]*$/.test(name)) {
    throw new Error(
      `${scope.node.path}: "${name}" cannot start resource names. Set namePrefix to letters, digits and hyphens.`,
    );
  }
  return name;
}

export function acknowledge(scope: Construct, rule: string, reason: string): void {
  Validations.of(scope).acknowledge({ id: `AwsSolutions-${rule}`, reason });
}

/** CDK makes a resource wait for its role along with the role's policy. cfn-lint calls the first of those redundant. */
export function waitsForRole(resource: Construct): void {
  ((resource.node.defaultChild ?? resource) as CfnResource).addMetadata('cfn-lint', {
    config: { ignore_checks: ['W3005'] },
  });
}

export function allow(
  { grantPrincipal }: IGrantable,
  actions: string[],
  resources: string[],
  conditions?: Record<string, unknown>,
): void {
  grantPrincipal.addToPrincipalPolicy(new PolicyStatement({ actions, resources, conditions }));
}

/** A service that may take a role, but only on behalf of this account. */
export function serviceHere(scope: Construct, service: string): ServicePrincipal {
  return new ServicePrincipal(service, {
    conditions: { StringEquals: { 'aws:SourceAccount': Stack.of(scope).account } },
  });
}

export function newLogGroup(
  scope: Construct,
  id: string,
  encryptionKey?: IKey,
  retention = RetentionDays.THREE_MONTHS,
  logGroupName?: string,
): LogGroup {
  if (encryptionKey) allowServiceKey(scope, encryptionKey, logsKeyUse(Stack.of(scope)));
  return new LogGroup(scope, id, {
    logGroupName,
    encryptionKey,
    retention,
    removalPolicy: RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE,
  });
}

/** Allows writing to a log group. Where it is under a key, CloudWatch Logs may use that in the writer's name. */
export function grantLogging(grantee: IGrantable, logGroup: ILogGroup): void {
  logGroup.grantWrite(grantee);
  const keyArn = (logGroup.node.defaultChild as CfnLogGroup | undefined)?.kmsKeyId;
  if (keyArn === undefined) return;
  allow(grantee, ['kms:Decrypt', 'kms:GenerateDataKey'], [keyArn], {
    StringEquals: { 'kms:ViaService': `logs.${Stack.of(logGroup).region}.amazonaws.com` },
  });
}
