import { z } from 'zod';
import { HindcastError } from './errors';
import { suggest } from './suggest';

/** The keys that lead to a value in the definitions. */
export type Path = readonly PropertyKey[];

const MOST_SHOWN = 10;

const line = (path: Path, message: string): string =>
  path.length > 0 ? `${path.map(String).join('.')}: ${message}` : message;

export function refuse(path: Path, message: string): never {
  throw new HindcastError('definition', line(path, message));
}

/** A value as the user wrote it, cut short. */
export function shown(value: unknown): string {
  if (Array.isArray(value)) return 'a list';
  if (typeof value === 'object' && value !== null) return 'an object';
  const text = typeof value === 'string' ? JSON.stringify(value) : String(value);
  return text.length > 80 ? `${text.slice(0, 77)}...` : text;
}

/** An object that refuses unknown keys, and suggests the known one that was meant. */
export function closedObject<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys' ? suggest(String(issue.keys[0]), Object.keys(shape)) : undefined,
  });
}

const EXPECTED: Record<string, string> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'an object',
  record: 'an object',
};

/** The issues of the union's branch whose shape the value has. */
function branchMeant({ input, errors }: z.core.$ZodIssueInvalidUnion): z.core.$ZodIssue[] {
  const isObject = typeof input === 'object' && input !== null;
  const isInside = (issue: z.core.$ZodIssue): boolean => issue.path.length > 0 || issue.code === 'unrecognized_keys';
  const entered = isObject ? errors.find((issues) => issues.some(isInside)) : undefined;
  return entered ?? errors[0] ?? [];
}

function describe(issue: z.core.$ZodIssue, parent: Path): [Path, string][] {
  const path = [...parent, ...issue.path];
  const received = shown(issue.input);
  if (issue.code === 'unrecognized_keys') {
    return [[[...path, String(issue.keys[0])], `unknown key. ${issue.message}`]];
  }
  if (issue.input === undefined) return [[path, 'is required.']];
  switch (issue.code) {
    case 'invalid_union':
      return branchMeant(issue).flatMap((found) => describe(found, path));
    case 'invalid_key':
      return issue.issues.flatMap((found) => describe(found, path));
    case 'invalid_value':
      return [[path, `${received} is not allowed here. ${suggest(String(issue.input), issue.values.map(String))}`]];
    case 'invalid_type':
      return [[path, `expected ${EXPECTED[issue.expected] ?? issue.expected}, received ${received}.`]];
    case 'too_small':
      if (issue.origin !== 'number') return [[path, 'is empty.']];
      return [[path, `must be at least ${issue.minimum}, received ${received}.`]];
    case 'too_big':
      return [[path, `is over the limit of ${issue.maximum}, received ${received}.`]];
    default:
      return [[path, `${received} ${issue.message}`]];
  }
}

/** Checks a value against a schema, and throws one error that lists its problems, each with its path. */
export function validate<T>(
  schema: z.ZodType<T>,
  value: unknown,
  kind: 'definition' | 'usage',
  rename: (key: PropertyKey) => PropertyKey = (key) => key,
): T {
  const result = schema.safeParse(value, { reportInput: true });
  if (result.success) return result.data;
  const problems = result.error.issues.flatMap((issue) => describe(issue, []));
  const lines = problems.slice(0, MOST_SHOWN).map(([path, message]) => line(path.map(rename), message));
  if (problems.length > MOST_SHOWN) lines.push(`... and ${problems.length - MOST_SHOWN} more.`);
  throw new HindcastError(kind, lines.join('\n'));
}
