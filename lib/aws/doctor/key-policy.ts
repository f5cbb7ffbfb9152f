// Reads a key's policy. A condition that cannot be judged from here is given the benefit of the doubt.

type OneOrMany = string | string[];

export interface Statement {
  Effect: 'Allow' | 'Deny';
  Principal?: '*' | { AWS?: OneOrMany; Service?: OneOrMany };
  Action?: OneOrMany;
  NotAction?: OneOrMany;
  Resource?: OneOrMany;
  Condition?: Record<string, Record<string, OneOrMany>>;
}

export interface KeyPolicy {
  /** The key's. */
  arn: string;
  statements: Statement[];
}

export interface KeyRequest {
  /** The names by which a statement can mean the caller. */
  principals: string[];
  action: string;
  /** By condition key, in lower case. */
  context: Record<string, string>;
}

const list = (value: OneOrMany | undefined): string[] => [value ?? []].flat();

function isLike(pattern: string, value: string): boolean {
  const escaped = pattern.replace(/[.+^${}()|[\]\\]/g, '\\$&');
  return new RegExp(`^${escaped.replaceAll('*', '.*').replaceAll('?', '.')}$`, 's').test(value);
}

/** Undefined where that depends on what is not known. */
function holds({ Condition = {} }: Statement, context: KeyRequest['context']): boolean | undefined {
  const results = Object.entries(Condition).flatMap(([operator, tests]) =>
    Object.entries(tests).map(([key, wanted]) => {
      const value = context[key.toLowerCase()];
      const form = /^(String|Arn)(Not)?(Equals|Like)(IfExists)?$/.exec(operator);
      if (value === undefined || !form) return undefined;
      const [, valueType, negation, comparison] = form;
      const isExact = valueType === 'String' && comparison === 'Equals';
      const matches = list(wanted).some((each) => (isExact ? each === value : isLike(each, value)));
      return negation ? !matches : matches;
    }),
  );
  if (results.includes(false)) return false;
  return results.includes(undefined) ? undefined : true;
}

function isAbout({ Principal, Action, NotAction }: Statement, { principals, action }: KeyRequest): boolean {
  const named = Principal === '*' ? ['*'] : [...list(Principal?.AWS), ...list(Principal?.Service)];
  const lists = (actions: OneOrMany | undefined): boolean =>
    list(actions).some((each) => isLike(each.toLowerCase(), action.toLowerCase()));
  const hasAction = NotAction === undefined ? lists(Action) : !lists(NotAction);
  return hasAction && named.some((each) => each === '*' || principals.includes(each));
}

export const allows = (statements: readonly Statement[], request: KeyRequest): boolean =>
  statements.some(
    (each) => each.Effect === 'Allow' && isAbout(each, request) && holds(each, request.context) !== false,
  );

export const denies = (statements: readonly Statement[], request: KeyRequest): boolean =>
  statements.some((each) => each.Effect === 'Deny' && isAbout(each, request) && holds(each, request.context) === true);

export const statementsOf = (policy: string): Statement[] =>
  [(JSON.parse(policy) as { Statement: Statement | Statement[] }).Statement].flat();
