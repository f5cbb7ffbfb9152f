// Types the values of one record as lib/sql/read-values.ts does in an engine.

import type { Source, SourceColumn } from '../definitions/model';
import { expectation, LONGEST_VALUE_SHOWN, labelOf, NO_NUMBER } from '../definitions/value-format';
import { COLUMN_TYPES } from '../types/columns';
import type { Value } from '../types/value';
import { jsonText, stringOf } from './json-text';

/** Why a record cannot be an event. */
export class Rejected extends Error {}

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

/** Reads a value of JSON, or a cell's text. Throws `Rejected`. */
export function valueReader(source: Source, column: SourceColumn): (given: unknown) => Value {
  const { type, name } = column;
  const { reader, takesNumber } = COLUMN_TYPES[type].parsing;
  const read = reader({ format: column.format, timezone: source.timezone });
  const textOf = type === 'string' ? stringOf : jsonText;
  const typed = (given: unknown): Value => {
    if (given === undefined || given === null) return null;
    if (typeof given === 'number' && takesNumber?.(given)) return given + 0;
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
