// What a role may do, by IAM's own simulator and by the policy of a key.
import { IAMClient, SimulatePrincipalPolicyCommand } from '@aws-sdk/client-iam';
import { DescribeKeyCommand, GetKeyPolicyCommand, type KeyMetadata, KMSClient } from '@aws-sdk/client-kms';
import { present } from '../../errors';
import type { CheckedStack } from './checked-stack';
import { needing } from './findings';
import { allows, denies, type KeyPolicy, type Statement, statementsOf } from './key-policy';

/** Those of the actions that the role's own policies refuse. One that hangs on an unknown condition passes. */
export async function refusedByRole(
  { aws }: CheckedStack,
  role: string,
  actions: string[],
  resource: string,
): Promise<string[]> {
  const request = { PolicySourceArn: role, ActionNames: actions, ResourceArns: [resource] };
  const simulation = new IAMClient({ ...aws, maxAttempts: 8 }).send(new SimulatePrincipalPolicyCommand(request));
  const { EvaluationResults = [] } = await needing('iam:SimulatePrincipalPolicy', simulation);
  return EvaluationResults.filter(
    ({ EvalDecision, MissingContextValues = [] }) => EvalDecision !== 'allowed' && MissingContextValues.length === 0,
  ).map(({ EvalActionName = '' }) => EvalActionName);
}

/** A source's key can be in another region than the stack. */
const kmsOf = ({ aws, region }: CheckedStack, key: string): KMSClient =>
  new KMSClient({ ...aws, region: key.split(':')[3] ?? region });

export async function describeKey(stack: CheckedStack, KeyId: string): Promise<KeyMetadata> {
  const request = kmsOf(stack, KeyId).send(new DescribeKeyCommand({ KeyId }));
  const reply = await needing('kms:DescribeKey', request);
  return present(reply.KeyMetadata, "the key's description");
}

export async function readKeyPolicy(stack: CheckedStack, arn: string): Promise<KeyPolicy> {
  const request = kmsOf(stack, arn).send(new GetKeyPolicyCommand({ KeyId: arn, PolicyName: 'default' }));
  const { Policy } = await needing('kms:GetKeyPolicy', request);
  return { arn, statements: statementsOf(present(Policy, "the key's policy")) };
}

/** A statement for these leaves it to the policies of the account's roles. */
export const accountNames = ({ partition, account }: CheckedStack): string[] => [
  `arn:${partition}:iam::${account}:root`,
  account,
];

/** Which policy keeps a role from using a key, if any does. */
export async function keyObstacle(
  stack: CheckedStack,
  key: KeyPolicy,
  role: string,
  actions: string[],
): Promise<'key' | 'role' | undefined> {
  const context = { 'aws:principalarn': role, 'kms:calleraccount': stack.account };
  const leftToRole: string[] = [];
  for (const action of actions) {
    const asEither = { principals: [role, ...accountNames(stack)], action, context };
    if (denies(key.statements, asEither) || !allows(key.statements, asEither)) return 'key';
    if (!allows(key.statements, { ...asEither, principals: [role] })) leftToRole.push(action);
  }
  if (leftToRole.length === 0) return undefined;
  const refused = await refusedByRole(stack, role, leftToRole, key.arn);
  return refused.length > 0 ? 'role' : undefined;
}

export const roleStatement = (role: string, actions: string[]): Statement => ({
  Effect: 'Allow',
  Principal: { AWS: role },
  Action: actions,
  Resource: '*',
});
