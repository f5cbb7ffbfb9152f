// Lets AWS's own services use a customer's key. A role's policy cannot do that; only the key's can.
import { Annotations, Stack, Token } from 'aws-cdk-lib';
import { PolicyStatement, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { Construct } from 'constructs';
import { type KeyUse, statementOf } from '../aws/key-uses';

/** For a stack that is not tied to an account and a region, takes those of the key. */
function spelledOut(text: string, stack: Stack, { keyArn }: IKey): string {
  const keyParts = Token.isUnresolved(keyArn) ? [] : keyArn.split(':');
  const [, partition = 'aws', , region = 'REGION', account = 'ACCOUNT'] = keyParts;
  const replacements: [token: string, value: string][] = [
    [stack.partition, partition],
    [stack.region, region],
    [stack.account, account],
  ];
  return replacements
    .filter(([token]) => Token.isUnresolved(token))
    .reduce((result, [token, value]) => result.replaceAll(token, value), text);
}

/** Adds to the key's policy. An imported key's is out of reach, so there synthesis warns with the statement to add. */
export function allowServiceKey(scope: Construct, key: IKey, use: KeyUse): void {
  const { service, actions, conditions, otherwise } = use;
  const principals = [new ServicePrincipal(service)];
  const statement = new PolicyStatement({ principals, actions, resources: ['*'], conditions });
  const { statementAdded } = key.addToResourcePolicy(statement);
  if (statementAdded) return;

  const stack = Stack.of(scope);
  const name = Token.isUnresolved(key.keyArn) ? key.node.path : key.keyArn;
  Annotations.of(stack).addWarningV2(
    `hindcast:keyPolicy:${service.split('.')[0]}`,
    `This stack cannot change the policy of the key ${name}, which is imported. Without this statement in it, ` +
      `${otherwise}: ${spelledOut(JSON.stringify(statementOf(use)), stack, key)}`,
  );
}
