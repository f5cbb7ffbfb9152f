// Types the values of one record as lib/sql/read-values.ts does in an engine.

import type { Source, SourceColumn } from '../definitions/model';
import {
  DOUBLE,
  expectation,
  FALSE_WORDS,
  LONGEST_VALUE_SHOWN,
  labelOf,
  NO_NUMBER,
  TRUE_WORDS,
} from '../definitions/value-format';
import { narrowed } from '../types/arithmetic';
import { timeReader } from '../types/times/read';
import type { Value } from '../types/value';
import { jsonText, stringOf } from './json-text';

/** Why a record cannot be an event. */
export class Rejected extends Error {}

const IS_DOUBLE = new RegExp(DOUBLE);
const isBlank = (code: number): boolean => code === 32 || code === 9 || code === 10 || code === 13 || code === 160;

export function trimmed(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

/** As much of a text as a reason shows, in whole characters, as the engines count them. */
export const shown = (text: string): string =>
  [...text.slice(0, 2 * LONGEST_VALUE_SHOWN)].slice(0, LONGEST_VALUE_SHOWN).join('');

function textReader({ type, format }: SourceColumn, zone: string): (text: string) => Value | undefined {
  switch (type) {
    case 'string':
      return (text) => text;
    case 'int':
      return (text) => {
        const [, sign, digits] = /^([+-]?)0*(\d{1,19})(?:\.0*)?$/.exec(text) ?? [];
        return digits === undefined ? undefined : narrowed(BigInt(sign + digits));
      };
    case 'double':
      return (text) => (IS_DOUBLE.test(text) && Number.isFinite(Number(text)) ? Number(text) + 0 : undefined);
    case 'boolean':
      return (text) =>
        TRUE_WORDS.includes(text.toLowerCase()) ? true : FALSE_WORDS.includes(text.toLowerCase()) ? false : undefined;
    case 'timestamp':
      return timeReader(format, zone);
  }
}

/** Reads a value of JSON, or a cell's text. Throws `Rejected`. */
export function valueReader(source: Source, column: SourceColumn): (given: unknown) => Value {
  const { type, name } = column;
  const read = textReader(column, source.timezone);
  const textOf = type === 'string' ? stringOf : jsonText;
  const typed = (given: unknown): Value => {
    if (given === undefined || given === null) return null;
    if (
      typeof given === 'number' &&
      (type === 'double' ? Number.isFinite(given) : type === 'int' && Number.isSafeInteger(given))
    )
      return given + 0;
    const text = typeof given === 'string' ? trimmed(given) : textOf(given);
    const value = text === '' ? null : read(text);
    if (value !== undefined) return value;
    if (NO_NUMBER.includes(text.toLowerCase())) return null;
    throw new Rejected(`${labelOf(column)}: "${shown(text)}" is not ${expectation(column)}`);
  };
  if (name !== source.time && !source.id.includes(name)) return typed;
  return (given) => {
    const value = typed(given);
    if (value === null) throw new Rejected(`${labelOf(column)}: is empty`);
    return value;
  };
}
