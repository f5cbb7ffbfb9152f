import { Arn, ArnFormat, Stack } from 'aws-cdk-lib';
import { Grant, type IGrantable } from 'aws-cdk-lib/aws-iam';
import type { Construct } from 'constructs';

/** What a role needs of a key to write under it. Most services decrypt as they write. */
export const KEY_WRITE_ACTIONS = ['kms:Decrypt', 'kms:GenerateDataKey'];

/** Adds one statement to the grantee's own policy. */
export function allow(
  grantee: IGrantable,
  actions: string[],
  resourceArns: string[],
  conditions?: Record<string, Record<string, unknown>>,
): Grant {
  return Grant.addToPrincipal({ grantee, actions, resourceArns, conditions });
}

/** One grant that stands for several. An undefined one is that of a key which is not there. */
export function combined(first: Grant, ...others: (Grant | undefined)[]): Grant {
  return others.filter((grant) => grant !== undefined).reduce((all, grant) => all.combine(grant), first);
}

export const actionsOf = (service: string, names: readonly string[]): string[] =>
  names.map((name) => `${service}:${name}`);

export function stateMachineArnOf(scope: Construct, resourceName: string): string {
  const arnFormat = ArnFormat.COLON_RESOURCE_NAME;
  return Stack.of(scope).formatArn({ service: 'states', resource: 'stateMachine', resourceName, arnFormat });
}

/** Matches every execution of a state machine in the scope's account and region. */
export function executionsNamed(scope: Construct, stateMachineName: string): string {
  const resourceName = `${stateMachineName}:*`;
  const arnFormat = ArnFormat.COLON_RESOURCE_NAME;
  return Stack.of(scope).formatArn({ service: 'states', resource: 'execution', resourceName, arnFormat });
}

/** Matches every execution of a state machine, wherever it is. */
export function executionsOf(stateMachineArn: string): string {
  const parts = Arn.split(stateMachineArn, ArnFormat.COLON_RESOURCE_NAME);
  return Arn.format({ ...parts, resource: 'execution', resourceName: `${parts.resourceName}:*` });
}
