import { present } from '../errors';
import { LIMITS } from '../limits';
import { type Path, refuse, shown } from '../problems';
import { suggest } from '../suggest';
import { type Column, isNumeric, itemType, type ValueType } from '../types/columns';
import { numberConstant, timeConstant } from './literals';
import { OPERATIONS, type OperationName, type Parameter, type Signature } from './operations';
import { parseExpression, type Syntax } from './parse';
import { type Expression, formatExpression, WRITTEN_INT } from './tree';

/** The columns that an expression may use. */
export interface Scope {
  /** Completes "x is not ...". */
  what: string;
  names: string[];
  column(name: string): Column;
}

const MOST_ROUND_DIGITS = 15;

const isNull = (node: Expression): boolean => node.kind === 'constant' && node.value === null;
const isText = (node: Expression): node is Expression & { value: string } =>
  node.kind === 'constant' && node.type === 'string' && node.value !== null;
const quoted = (node: Expression): string => `${formatExpression(node).slice(0, 80)} is ${node.type}`;

function coerce(node: Expression, type: ValueType, operation: string, path: Path): Expression {
  if (isNull(node)) return { kind: 'constant', type, value: null };
  if (node.type === type) return node;
  if (type === 'timestamp' && isText(node)) return timeConstant(node.value, path);
  if (type === 'double' && node.type === 'int') {
    if (node.kind !== 'constant') return { kind: 'call', type, name: 'to_double', args: [node] };
    const value = Number(node.value);
    return {
      kind: 'constant',
      type,
      value,
      ...(!Number.isSafeInteger(value) && { [WRITTEN_INT]: String(node.value) }),
    };
  }
  return refuse(path, `${operation} needs ${type} here, and ${quoted(node)}.`);
}

function sharedType(nodes: readonly Expression[]): ValueType {
  const typed = nodes.filter((node) => !isNull(node));
  const first = typed.find((node) => !isText(node)) ?? typed[0];
  if (!first) return 'int';
  return first.type === 'int' && typed.some((node) => node.type === 'double') ? 'double' : first.type;
}

function parametersOf(name: OperationName, count: number, path: Path): Parameter[] {
  const { parameters, optional = 0, variadic }: Signature = OPERATIONS[name];
  if (count < parameters.length - optional || (count > parameters.length && !variadic)) {
    refuse(path, `${name} takes ${parameters.length} argument${parameters.length > 1 ? 's' : ''}, received ${count}.`);
  }
  return Array.from({ length: count }, (_, index) =>
    name === 'case' && index % 2 === 0 && index < count - 1
      ? 'boolean'
      : present(parameters[Math.min(index, parameters.length - 1)], 'a parameter'),
  );
}

function checkConstantArguments(name: OperationName, second: Expression | undefined, path: Path): void {
  if (name === 'like' && !(second && isText(second) && /^([^\\]|\\[%_\\])*$/.test(second.value))) {
    refuse(path, "like needs a pattern in quotes, as in 'shell%'. A backslash may stand only before %, _ or itself.");
  }
  if (name === 'round' && second) {
    const digits = second.kind === 'constant' && second.value !== null ? Number(second.value) : Number.NaN;
    if (!(Math.abs(digits) <= MOST_ROUND_DIGITS)) {
      refuse(path, `round needs a whole number of digits from -${MOST_ROUND_DIGITS} to ${MOST_ROUND_DIGITS}.`);
    }
  }
}

function checkCall(name: OperationName, given: Expression[], path: Path): Expression {
  const parameters = parametersOf(name, given.length, path);
  const isShared = (parameter?: Parameter): parameter is 'same' | 'number' =>
    parameter === 'same' || parameter === 'number';
  const shared = sharedType(given.filter((_, index) => isShared(parameters[index])));
  const unfit = given.find((node) => !isNull(node) && !isNumeric(node.type));
  if (parameters.includes('number') && unfit) refuse(path, `${name} needs numbers, and ${quoted(unfit)}.`);
  const args = given.map((node, index) => {
    const parameter = present(parameters[index], 'a parameter');
    return coerce(node, isShared(parameter) ? shared : parameter, name, path);
  });
  checkConstantArguments(name, args[1], path);
  const { result }: Signature = OPERATIONS[name];
  return { kind: 'call', type: result === 'same' ? shared : result, name, args };
}

function check(syntax: Syntax, scope: Scope, path: Path): Expression {
  switch (syntax.kind) {
    case 'number':
      return numberConstant(syntax.text, path);
    case 'value':
      return { kind: 'constant', type: typeof syntax.value === 'boolean' ? 'boolean' : 'string', value: syntax.value };
    case 'name': {
      const declared =
        scope.names.find((name) => name.toLowerCase() === syntax.name.toLowerCase()) ??
        refuse(path, `"${syntax.name}" is not ${scope.what}. ${suggest(syntax.name, scope.names)}`);
      const { name, type } = scope.column(declared);
      if (itemType(type)) refuse(path, `"${name}" is a list, which expressions cannot use.`);
      return { kind: 'column', type, name };
    }
    case 'call':
      return checkCall(
        syntax.name,
        syntax.args.map((arg) => check(arg, scope, path)),
        path,
      );
  }
}

/** Engines write the subject of these out more than once, so nesting them doubles the work at each level. */
function countTerms(syntax: Syntax, path: Path): number {
  if (syntax.kind !== 'call') return 1;
  const repeats = syntax.name === 'nullif' || syntax.name === 'between' ? 2 : 1;
  const terms = syntax.args.reduce((sum, arg, index) => sum + countTerms(arg, path) * (index === 0 ? repeats : 1), 1);
  if (terms > LIMITS.expressionTerms) {
    refuse(path, `expands to over ${LIMITS.expressionTerms} terms. Split it into several features.`);
  }
  return terms;
}

export function checkExpression(text: string, scope: Scope, path: Path): Expression {
  if (text.includes('\0')) refuse(path, `${shown(text)} holds a NUL character. Remove it.`);
  const syntax = parseExpression(text, scope.names, path);
  countTerms(syntax, path);
  return check(syntax, scope, path);
}

/** Checks a `where` over a source's columns. */
export function checkCondition(text: string, source: { name: string; columns: Column[] }, path: Path): Expression {
  const names = source.columns.map(({ name }) => name);
  const column = (name: string): Column => present(source.columns[names.indexOf(name)], name);
  return coerce(
    checkExpression(text, { what: `a column of ${source.name}`, names, column }, path),
    'boolean',
    'where',
    path,
  );
}
