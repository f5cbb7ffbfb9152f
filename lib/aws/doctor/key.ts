import { DescribeTableCommand, DynamoDBClient } from '@aws-sdk/client-dynamodb';
import type { KeyMetadata } from '@aws-sdk/client-kms';
import { DescribeStateMachineCommand, SFNClient } from '@aws-sdk/client-sfn';
import { present } from '../../errors';
import { ignoring } from '../ignoring';
import { alarmsKeyUse, emrKeyUse, type KeyUse, logsKeyUse, statementOf } from '../key-uses';
import { topicKey } from './alarms';
import type { CheckedStack } from './checked-stack';
import { checking, type Finding, needing, ok } from './findings';
import { allows, denies, type KeyPolicy } from './key-policy';
import { accountNames, describeKey, keyObstacle, readKeyPolicy, roleStatement } from './role-access';

const ROLE_ACTIONS = ['kms:Decrypt', 'kms:GenerateDataKey'];

const NO_CUSTOMER_KEY = 'The stack uses keys that AWS manages.';

const addStatement = (statement: object): string => `Add this to the key's policy: ${JSON.stringify(statement)}`;

/** The ledger is under the stack's key whatever the bucket is under, and also in a stack of the first release. */
async function stackKeyArn({ aws, settings }: CheckedStack): Promise<string | undefined> {
  const request = new DynamoDBClient(aws).send(new DescribeTableCommand({ TableName: settings.ledgerTable }));
  const { Table } = await needing('dynamodb:DescribeTable', request);
  return Table?.SSEDescription?.KMSMasterKeyArn;
}

export function keyStateProblem(stack: CheckedStack, { Arn = '', KeyState }: KeyMetadata): Finding | undefined {
  if (KeyState === 'Enabled' || KeyState === 'Updating') return undefined;
  const message = `The key ${Arn} is in the state ${KeyState}, so nothing under it can be read or written.`;
  const enable = stack.awsCommand('kms', 'enable-key', '--key-id', Arn);
  if (KeyState === 'Disabled') return { status: 'failure', message, fix: 'Enable it.', command: enable };
  if (KeyState === 'PendingDeletion') {
    const command = `${stack.awsCommand('kms', 'cancel-key-deletion', '--key-id', Arn)} && ${enable}`;
    return { status: 'failure', message, fix: 'Cancel the deletion now: the data goes with the key.', command };
  }
  return { status: 'failure', message, fix: "Import the key's material, or reconnect its key store." };
}

/** One action that a wildcard of a service's statement stands for. */
const plainAction = (action: string): string => action.replace('ReEncrypt*', 'ReEncryptFrom').replace('*', '');

/** `context` is what the service's requests carry beside the account, by condition key. */
function checkService(
  stack: CheckedStack,
  { statements }: KeyPolicy,
  use: KeyUse,
  context: Record<string, string> = {},
): Finding[] {
  const requests = use.actions.map((action) => ({
    principals: [use.service],
    action: plainAction(action),
    context: { 'aws:sourceaccount': stack.account, ...context },
  }));
  const message = `The key's policy does not admit ${use.service}, so ${use.otherwise}.`;
  if (requests.some((request) => denies(statements, request))) {
    return [{ status: 'failure', message, fix: "Exempt that service from the policy's Deny statement." }];
  }
  if (requests.every((request) => allows(statements, request))) return [];
  const statement = JSON.stringify(statementOf(use));
  const fix = `Deploy with this version of Hindcast or, if the key is imported, add this to its policy: ${statement}`;
  return [{ status: 'failure', message, fix }];
}

/** A topic of the user's own need not be under the stack's key. */
async function checkAlarmsAccess(stack: CheckedStack, key: KeyPolicy): Promise<Finding[]> {
  const name = await topicKey(stack);
  return name && key.arn.endsWith(name) ? checkService(stack, key, alarmsKeyUse(stack)) : [];
}

async function checkRole(stack: CheckedStack, key: KeyPolicy, title: string, role: string): Promise<Finding[]> {
  const obstacle = await keyObstacle(stack, key, role, ROLE_ACTIONS);
  if (obstacle === 'key') {
    const message = `The key's policy does not admit ${title}, so every job fails.`;
    return [{ status: 'failure', message, fix: addStatement(roleStatement(role, ROLE_ACTIONS)) }];
  }
  if (obstacle === 'role') {
    const message = `The policies of ${title} do not let it use the key, so every job fails.`;
    const fix = `Deploy with this version of Hindcast. If you have, look for a boundary or an SCP that limits ${role}.`;
    return [{ status: 'failure', message, fix }];
  }
  return [];
}

async function stateMachineRole({ aws, stateMachineArn }: CheckedStack): Promise<string> {
  const request = new SFNClient(aws).send(new DescribeStateMachineCommand({ stateMachineArn }));
  const { roleArn } = await needing('states:DescribeStateMachine', request);
  return present(roleArn, "the state machine's role");
}

/** The Lambdas, the crawler and Firehose have a role each, whose own policy grants the key. */
function checkOtherRoles(stack: CheckedStack, { statements }: KeyPolicy): Finding[] {
  const principals = accountNames(stack);
  const context = { 'kms:calleraccount': stack.account };
  if (ROLE_ACTIONS.every((action) => allows(statements, { principals, action, context }))) return [];
  return [
    {
      status: 'warning',
      message:
        "The key's policy ignores roles' own policies, so any role of the stack that it does not name is refused.",
      fix: addStatement(roleStatement(present(principals[0], 'the account'), ROLE_ACTIONS)),
    },
  ];
}

async function checkPolicy(stack: CheckedStack, arn: string): Promise<Finding[]> {
  const key = await readKeyPolicy(stack, arn);
  const { partition, region, account, settings } = stack;
  const application = `arn:${partition}:emr-serverless:${region}:${account}:/applications/${settings.applicationId}`;
  const logGroup = `arn:${partition}:logs:${region}:${account}:log-group:${settings.jobLogGroup}`;
  return [
    ...checkService(stack, key, emrKeyUse(stack), { 'aws:sourcearn': application }),
    ...checkService(stack, key, logsKeyUse(stack), { 'kms:encryptioncontext:aws:logs:arn': logGroup }),
    ...(await checking('whether alarms may use the key', () => checkAlarmsAccess(stack, key))),
    ...(await checking('whether the job role may use the key', () =>
      checkRole(stack, key, 'the job role', settings.jobRoleArn),
    )),
    ...(await checking('whether the state machine may use the key', async () =>
      checkRole(stack, key, "the state machine's role", await stateMachineRole(stack)),
    )),
    ...checkOtherRoles(stack, key),
  ];
}

export const checkKey = (stack: CheckedStack): Promise<Finding[]> =>
  checking('the key', async () => {
    const arn = await stackKeyArn(stack);
    if (!arn) return ok(NO_CUSTOMER_KEY);
    const key = await ignoring('NotFoundException', describeKey(stack, arn));
    if (!key) {
      const message = `The key ${arn} has been deleted, and nothing under it can be read again.`;
      return { status: 'failure', message, fix: 'Deploy under another stackName, with a new key, and backfill.' };
    }
    if (key.KeyManager !== 'CUSTOMER') return ok(NO_CUSTOMER_KEY);
    const stateProblem = keyStateProblem(stack, key);
    const problems = await checking("the key's policy", () => checkPolicy(stack, arn));
    if (stateProblem) problems.unshift(stateProblem);
    return problems.length > 0 ? problems : ok(`${arn} is enabled, and admits the stack's services and roles.`);
  });
