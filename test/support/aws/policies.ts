const list = (value) => [value ?? []].flat();
const isLike = (pattern, value) =>
  new RegExp(`^${pattern.replace(/[.+^${}()|[\]\\]/g, '\\$&').replaceAll('*', '.*')}$`, 's').test(value);

const OPERATORS = { StringEquals: (wanted, value) => wanted === value, StringLike: isLike };

function holds(conditions = {}, context) {
  return Object.entries(conditions).every(([operator, tests]) =>
    Object.entries(tests).every(
      ([key, wanted]) => key in context && list(wanted).some((each) => OPERATORS[operator](each, context[key])),
    ),
  );
}

/** Judges calls by the identity policies of a template. Roles go by their logical ids. */
export class Policies {
  /** Every refusal. A caller may swallow one, so tests check that this stays empty. */
  denied = [];
  /** The roles whose calls were judged. */
  callers = new Set();

  constructor(deployed) {
    this.policies = [...deployed.all('IAM::Policy'), ...deployed.all('IAM::ManagedPolicy')];
  }

  allows(role, action, resource, context = {}) {
    const statements = this.policies
      .filter(({ Roles }) => Roles.includes(role))
      .flatMap(({ PolicyDocument }) => PolicyDocument.Statement);
    return statements.some(
      ({ Effect, Action, Resource, Condition }) =>
        Effect === 'Allow' &&
        list(Action).some((each) => isLike(each, action)) &&
        list(Resource).some((each) => isLike(each, resource)) &&
        holds(Condition, context),
    );
  }

  check(role, action, resource, context) {
    this.callers.add(role);
    if (this.allows(role, action, resource, context)) return;
    this.denied.push(`${role} ${action} ${resource}`);
    throw failure('AccessDeniedException', `${role} is not authorized to perform ${action} on ${resource}`, 403);
  }
}

export const failure = (name, message, status = 400) => Object.assign(new Error(message), { name, status });
export const roleOf = (roleArn) => roleArn.split('/').at(-1);
