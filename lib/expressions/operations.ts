import type { ScalarType } from '../types/columns';

/** `same` arguments share one type; `number` arguments share int or double. */
export type Parameter = ScalarType | 'same' | 'number';

export interface Signature {
  parameters: Parameter[];
  /** How many of the last parameters may be left out. */
  optional?: number;
  /** Whether the last parameter repeats. */
  variadic?: boolean;
  /** `same` is the type that the `same` or `number` arguments share. */
  result: ScalarType | 'same';
}

const comparison: Signature = { parameters: ['same', 'same'], result: 'boolean' };
const arithmetic: Signature = { parameters: ['number', 'number'], result: 'same' };
const logic: Signature = { parameters: ['boolean', 'boolean'], variadic: true, result: 'boolean' };
const choice: Signature = { parameters: ['same'], variadic: true, result: 'same' };

/** What users call by name. */
export const FUNCTIONS = {
  coalesce: choice,
  nullif: { parameters: ['same', 'same'], result: 'same' },
  abs: { parameters: ['number'], result: 'same' },
  round: { parameters: ['double', 'int'], optional: 1, result: 'double' },
  ln: { parameters: ['double'], result: 'double' },
  sqrt: { parameters: ['double'], result: 'double' },
  least: choice,
  greatest: choice,
  lower: { parameters: ['string'], result: 'string' },
  upper: { parameters: ['string'], result: 'string' },
  length: { parameters: ['string'], result: 'int' },
  hour: { parameters: ['timestamp'], result: 'int' },
  isodow: { parameters: ['timestamp'], result: 'int' },
} satisfies Record<string, Signature>;

export const OPERATIONS = {
  ...FUNCTIONS,
  '=': comparison,
  '!=': comparison,
  '<': comparison,
  '<=': comparison,
  '>': comparison,
  '>=': comparison,
  '+': arithmetic,
  '-': arithmetic,
  '*': arithmetic,
  '%': arithmetic,
  '/': { parameters: ['double', 'double'], result: 'double' },
  negate: { parameters: ['number'], result: 'same' },
  and: logic,
  or: logic,
  not: { parameters: ['boolean'], result: 'boolean' },
  in: { parameters: ['same', 'same'], variadic: true, result: 'boolean' },
  between: { parameters: ['same', 'same', 'same'], result: 'boolean' },
  like: { parameters: ['string', 'string'], result: 'boolean' },
  is_null: { parameters: ['same'], result: 'boolean' },
  /** Its arguments alternate condition and value, and end with the `else` value. */
  case: choice,
} satisfies Record<string, Signature>;

export type OperationName = keyof typeof OPERATIONS;
