// How files may spell values, for the readers in SQL and in TypeScript alike.
import type { SourceColumn } from './model';
import type { ScalarType } from './types';

/** What is trimmed from a value. */
export const WHITESPACE = ' \t\r\n\u00a0';
/** In characters, in the reason for a reject. */
export const LONGEST_VALUE_SHOWN = 200;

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

/** In a tidied record: why it cannot be read, and where a value's plain spelling is. */
export const PROBLEM_KEY = '_problem';
export const mendedKey = (from: string, type: ScalarType): string => `${from}::${type}`;

/** The fields that a column can come from. The first with a value wins. */
export const fieldsOf = ({ from, fallbacks = [], type }: SourceColumn, isTidy: boolean): string[] =>
  [from, ...fallbacks].flatMap((name) => (isTidy && type !== 'string' ? [mendedKey(name, type), name] : [name]));

/** Finds the reasons for a reject that tidying its file may take away. */
export const MAY_BE_MENDED = [
  '^the line is not UTF-8',
  `: "[^"]*([0-9][,.'’ \u00a0\u202f][0-9]{3}|[0-9],[0-9]|[$€£¥₹₩−(]|[A-Z]{3} ?[0-9]|[0-9] ?[A-Z]{3}|[0-9]-")[^"]*"? is not a (whole )?number$`,
  ': "([0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{4}|[0-9]{1,2}[-/][A-Za-z]{3}[-/])[^"]*" is not a time$',
  ': "(#N/A|None|none|-|NaT|<NA>|[Oo][NnFf]{1,2}|[01][.]0)" is not ',
].join('|');
