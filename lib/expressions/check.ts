import { present } from '../errors';
import { LIMITS } from '../limits';
import { type Path, refuse, shown } from '../problems';
import { suggest } from '../suggest';
import { type Column, isMap, isNested, isNumeric, type ValueType } from '../types/columns';
import { numberConstant, quotedConstant } from './literals';
import { argumentAt, type Operation, type Parameter } from './operation';
import { OPERATIONS, type OperationName } from './operations';
import { parseExpression, type Syntax } from './parse';
import { type ConstantNode, type Expression, formatExpression, isNull, isText, WRITTEN_INT } from './tree';

/** The columns that an expression may use. */
export interface Scope {
  /** Completes "x is not ...". */
  what: string;
  names: string[];
  column(name: string): Column;
}

const withItsType = (node: Expression): string => `${formatExpression(node).slice(0, 80)} is ${node.type}`;

function intAsDouble(node: Expression): Expression {
  if (node.kind !== 'constant') return { kind: 'call', type: 'double', name: 'to_double', args: [node] };
  const rounded: ConstantNode = { kind: 'constant', type: 'double', value: Number(node.value) };
  if (!Number.isSafeInteger(rounded.value)) rounded[WRITTEN_INT] = String(node.value);
  return rounded;
}

function coerce(node: Expression, type: ValueType, operation: string, path: Path): Expression {
  if (isNull(node)) return { kind: 'constant', type, value: null };
  if (node.type === type) return node;
  if (type === 'double' && node.type === 'int') return intAsDouble(node);
  const quoted = isText(node) ? quotedConstant(node.value, type, path) : undefined;
  if (!quoted) refuse(path, `${operation} needs ${type} here, and ${withItsType(node)}.`);
  return quoted;
}

function sharedType(nodes: readonly Expression[]): ValueType {
  const typed = nodes.filter((node) => !isNull(node));
  const first = typed.find((node) => !isText(node)) ?? typed[0];
  if (!first) return 'int';
  return first.type === 'int' && typed.some((node) => node.type === 'double') ? 'double' : first.type;
}

function parametersOf(name: OperationName, count: number, path: Path): Parameter[] {
  const { parameters, optional = 0, variadic, parameterAt }: Operation = OPERATIONS[name];
  if (count < parameters.length - optional || (count > parameters.length && !variadic)) {
    const taken = optional > 0 ? `${parameters.length - optional} or ${parameters.length}` : parameters.length;
    refuse(path, `${name} takes ${taken} argument${parameters.length > 1 ? 's' : ''}, received ${count}.`);
  }
  return Array.from({ length: count }, (_, index) => {
    if (parameterAt) return parameterAt(index, count);
    return argumentAt(parameters, Math.min(index, parameters.length - 1));
  });
}

const isShared = (parameter?: Parameter): parameter is 'same' | 'number' =>
  parameter === 'same' || parameter === 'number';

function checkCall(name: OperationName, given: Expression[], path: Path): Expression {
  const { result, problemWith }: Operation = OPERATIONS[name];
  const parameters = parametersOf(name, given.length, path);
  const unfit = given.find((node, index) => parameters[index] === 'number' && !isNull(node) && !isNumeric(node.type));
  if (unfit) refuse(path, `${name} needs numbers, and ${withItsType(unfit)}.`);
  const shared = sharedType(given.filter((_, index) => isShared(parameters[index])));
  const args = given.map((node, index) => {
    const parameter = argumentAt(parameters, index);
    return coerce(node, isShared(parameter) ? shared : parameter, name === 'shift' ? 'An interval' : name, path);
  });
  const problem = problemWith?.(args);
  if (problem) refuse(path, problem);
  return { kind: 'call', type: result === 'same' ? shared : result, name, args };
}

function checkName(written: string, scope: Scope, path: Path): Expression {
  const declared = scope.names.find((name) => name.toLowerCase() === written.toLowerCase());
  if (declared === undefined) refuse(path, `"${written}" is not ${scope.what}. ${suggest(written, scope.names)}`);
  const { name, type } = scope.column(declared);
  if (isNested(type)) refuse(path, `"${name}" is a ${isMap(type) ? 'map' : 'list'}, which expressions cannot use.`);
  return { kind: 'column', type, name };
}

function check(syntax: Syntax, scope: Scope, path: Path): Expression {
  switch (syntax.kind) {
    case 'number':
      return numberConstant(syntax.text, path);
    case 'value':
      return { kind: 'constant', type: typeof syntax.value === 'boolean' ? 'boolean' : 'string', value: syntax.value };
    case 'name':
      return checkName(syntax.name, scope, path);
    case 'call': {
      const args = syntax.args.map((arg) => check(arg, scope, path));
      return checkCall(syntax.name, args, path);
    }
  }
}

/** As engines write the expression out. Refuses one that would be too long for them. */
function countTerms(syntax: Syntax, path: Path): number {
  if (syntax.kind !== 'call') return 1;
  const { repeatsSubject }: Operation = OPERATIONS[syntax.name];
  let terms = 1;
  for (const [index, arg] of syntax.args.entries()) {
    const copies = index === 0 && repeatsSubject ? 2 : 1;
    terms += copies * countTerms(arg, path);
  }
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

interface SourceScope {
  name: string;
  columns: Column[];
}

export function checkOverSource(text: string, source: SourceScope, path: Path): Expression {
  const names = source.columns.map(({ name }) => name);
  const column = (name: string): Column => present(source.columns[names.indexOf(name)], name);
  return checkExpression(text, { what: `a column of ${source.name}`, names, column }, path);
}

export const checkCondition = (text: string, source: SourceScope, path: Path): Expression =>
  coerce(checkOverSource(text, source, path), 'boolean', 'where', path);
