import { keyUsesOf, standingKeyUses } from './key-uses';
import { ACCOUNT } from './template';

const ACCOUNT_ROOT = `arn:aws:iam::${ACCOUNT}:root`;
export const DEFAULT_KEY_POLICY = [
  { Effect: 'Allow', Principal: { AWS: ACCOUNT_ROOT }, Action: 'kms:*', Resource: '*' },
];

const list = (value) => [value ?? []].flat();
const isLike = (pattern, value) =>
  new RegExp(`^${pattern.replace(/[.+^${}()|[\]\\]/g, '\\$&').replaceAll('*', '.*')}$`, 's').test(value);

const OPERATORS = { StringEquals: (wanted, value) => wanted === value, StringLike: isLike, ArnLike: isLike };

function holds(conditions = {}, context) {
  return Object.entries(conditions).every(([operator, tests]) =>
    Object.entries(tests).every(
      ([key, wanted]) => key in context && list(wanted).some((each) => OPERATORS[operator](each, context[key])),
    ),
  );
}

const permits = ({ Effect, Action, Resource, Condition }, action, resource, context) =>
  Effect === 'Allow' &&
  list(Action).some((each) => isLike(each, action)) &&
  list(Resource).some((each) => isLike(each, resource)) &&
  holds(Condition, context);

/** Judges calls by a template's identity policies, and by the policies of keys. Roles go by their logical ids. */
export class Policies {
  /** Every refusal. A caller may swallow one, so tests check that this stays empty. */
  denied = [];
  /** The roles whose calls were judged. */
  callers = new Set();

  constructor(private readonly deployed) {
    this.policies = [...deployed.all('IAM::Policy'), ...deployed.all('IAM::ManagedPolicy')];
    this.keyPolicies = deployed.keyPolicies?.() ?? {};
    for (const use of standingKeyUses(deployed)) if (!this.allowsKey(...use)) this.deny(...use);
  }

  allows(role, action, resource, context = {}) {
    return this.policies
      .filter(({ Roles }) => Roles.includes(role))
      .flatMap(({ PolicyDocument }) => PolicyDocument.Statement)
      .some((statement) => permits(statement, action, resource, context));
  }

  /** A key's policy must name the role or the service, or else leave it to the account's own policies. */
  allowsKey(principal, action, key, context = {}) {
    const statements = this.keyPolicies[key] ?? DEFAULT_KEY_POLICY;
    const named = statements
      .filter((statement) => permits(statement, action, key, context))
      .flatMap(({ Principal }) => [...list(Principal.AWS), ...list(Principal.Service)]);
    if (named.some((each) => roleOf(each) === principal)) return true;
    return named.includes(ACCOUNT_ROOT) && this.allows(principal, action, key, context);
  }

  private deny(principal, action, resource) {
    this.denied.push(`${principal} ${action} ${resource}`);
    return failure('AccessDeniedException', `${principal} is not authorized to perform ${action} on ${resource}`, 403);
  }

  checkKey(principal, action, key, context) {
    if (!this.allowsKey(principal, action, key, context)) throw this.deny(principal, action, key);
  }

  check(role, action, resource, context) {
    this.callers.add(role);
    if (!this.allows(role, action, resource, context)) throw this.deny(role, action, resource);
    for (const use of keyUsesOf(this.deployed, action, resource)) this.checkKey(role, ...use);
  }
}

export const failure = (name, message, status = 400) => Object.assign(new Error(message), { name, status });
export const roleOf = (roleArn) => roleArn.split('/').at(-1);
