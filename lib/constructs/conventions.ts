// What all the constructs do alike: names, logs, and the reasons for cdk-nag findings that are as intended.
import { type CfnResource, RemovalPolicy, Stack, Token, Validations } from 'aws-cdk-lib';
import { type Grant, type IGrantable, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { type CfnLogGroup, type ILogGroup, LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { Construct } from 'constructs';
import { logsKeyUse } from '../aws/key-uses';
import { allow, combined, KEY_WRITE_ACTIONS } from './grants';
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
  const cfnResource = (resource.node.defaultChild ?? resource) as CfnResource;
  cfnResource.addMetadata('cfn-lint', { config: { ignore_checks: ['W3005'] } });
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
export function grantLogging(grantee: IGrantable, logGroup: ILogGroup): Grant {
  const writing = logGroup.grantWrite(grantee);
  const keyArn = (logGroup.node.defaultChild as CfnLogGroup | undefined)?.kmsKeyId;
  if (keyArn === undefined) return writing;
  const viaLogs = { StringEquals: { 'kms:ViaService': `logs.${Stack.of(logGroup).region}.amazonaws.com` } };
  return combined(writing, allow(grantee, KEY_WRITE_ACTIONS, [keyArn], viaLogs));
}
