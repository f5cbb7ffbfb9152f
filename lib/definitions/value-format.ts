// How files may spell values, for the readers in SQL and in TypeScript alike.
import type { SourceColumn } from './model';
import type { ScalarType } from './types';

export const DOUBLE = '^[+-]?(\\d+(\\.\\d*)?|\\.\\d+)([eE][+-]?\\d+)?$';
export const TRUE_WORDS = ['true', 't', 'yes', 'y', '1'];
export const FALSE_WORDS = ['false', 'f', 'no', 'n', '0'];
/** How pandas and databases write a missing number. */
export const NO_NUMBER = ['nan', 'null', 'na', 'n/a'];

const EXPECTED: Record<ScalarType, string> = {
  string: 'text',
  int: 'a whole number',
  double: 'a number',
  boolean: 'true or false',
  timestamp: 'a time',
};

export const labelOf = ({ name, from }: SourceColumn): string => (from === name ? name : `${name} (from "${from}")`);
export const expectation = ({ type, format }: SourceColumn): string =>
  format ? `a time in the format ${format}` : EXPECTED[type];
