import type { Source, SourceColumn } from '../definitions/model';
import {
  DOUBLE,
  expectation,
  FALSE_WORDS,
  LONGEST_VALUE_SHOWN,
  labelOf,
  NO_NUMBER,
  TRUE_WORDS,
  WHITESPACE,
} from '../definitions/value-format';
import type { Dialect, Sql } from '../types/dialect';
import { finite, when } from '../types/sql';
import { readMillis, toTimestamp } from '../types/times/read-in-sql';
import { type Selection, Steps, select, unchanged } from './query';

/**
 * What an engine's file reader gives for each record:
 * - `_file`;
 * - `_problem`: why the record as a whole cannot be read, else null;
 * - `_blank`: whether it holds nothing at all;
 * - for the source's nth column, `_text<n>` as written, and `_absent<n>`: whether the record has no such field.
 */
export const textColumn = (index: number): Sql => `_text${index}`;
export const absentColumn = (index: number): Sql => `_absent${index}`;

/** DuckDB makes a join of each long IN list, and each join holds buffers for all of a source's columns. */
const isOneOf = (dialect: Dialect, text: Sql, words: string[]): Sql =>
  `array_contains(${dialect.list(words.map((word) => dialect.text(word)))}, lower(${text}))`;

/** The patterns come first because the engines' casts take more: 1.5 as an int, 0x1f, 1_000, 5d. */
function readValue(dialect: Dialect, { type, format }: SourceColumn, text: Sql): Sql {
  switch (type) {
    case 'string':
      return text;
    case 'int':
      return `CASE WHEN ${dialect.matches(text, '^[+-]?\\d+$')} THEN TRY_CAST(${text} AS BIGINT)
        ELSE TRY_CAST(regexp_extract(${text}, ${dialect.text('^([+-]?\\d+)\\.0*$')}, 1) AS BIGINT) END`;
    case 'double':
      return when(dialect.matches(text, DOUBLE), `TRY_CAST(${text} AS DOUBLE)`);
    case 'boolean':
      return `CASE WHEN ${isOneOf(dialect, text, TRUE_WORDS)} THEN TRUE
        WHEN ${isOneOf(dialect, text, FALSE_WORDS)} THEN FALSE END`;
    case 'timestamp':
      return readMillis(dialect, text, format);
  }
}

function finishValue(dialect: Dialect, source: Source, { type, format }: SourceColumn, read: Sql, text: Sql): Sql {
  if (type === 'timestamp') return toTimestamp(dialect, read, text, format, source.timezone);
  return type === 'double' ? finite(read) : read;
}

/** Why a row is rejected: the first thing wrong with it, else null. */
function reason(dialect: Dialect, source: Source): Sql {
  const tests = source.columns.flatMap((column, index) => {
    const value = dialect.name(column.name);
    const text = textColumn(index);
    const label = labelOf(column);
    const expected = expectation(column);
    const unreadable = `WHEN ${value} IS NULL AND NOT ${isOneOf(dialect, text, NO_NUMBER)} THEN ${dialect.text(`${label}: "`)}
      || substr(${text}, 1, ${LONGEST_VALUE_SHOWN}) || ${dialect.text(`" is not ${expected}`)}`;
    const isRequired = column.name === source.time || source.id.includes(column.name);
    return [
      ...(column.type === 'string' ? [] : [unreadable]),
      ...(isRequired ? [`WHEN ${value} IS NULL THEN ${dialect.text(`${label}: is empty`)}`] : []),
    ];
  });
  return `CASE WHEN _problem IS NOT NULL THEN _problem ${tests.join(' ')} END`;
}

/**
 * Types the records of a file reader. Gives the source's columns, `_file`, `_blank`, the `_absent<n>` columns and
 * `_reason`, which is null for a good row, along with the reader's columns named in `carried`.
 */
export function compileTyping(dialect: Dialect, source: Source, records: Sql, carried: Sql[] = []): Sql {
  const steps = new Steps();
  const each = (entry: (column: SourceColumn, index: number) => [Sql, Sql]): Selection =>
    Object.fromEntries(source.columns.map(entry));
  const kept = unchanged(['_file', '_blank', ...carried, ...source.columns.map((_, index) => absentColumn(index))]);
  const stages: Selection[] = [
    { ...kept, _problem: '_problem', ...each((_, i) => [`_trimmed${i}`, dialect.trim(textColumn(i), WHITESPACE)]) },
    { '*': '*', ...each((_, i) => [textColumn(i), `nullif(_trimmed${i}, '')`]) },
    { '*': '*', ...each((column, i) => [`_read${i}`, readValue(dialect, column, textColumn(i))]) },
    {
      '*': '*',
      ...each((c, i) => [dialect.name(c.name), finishValue(dialect, source, c, `_read${i}`, textColumn(i))]),
    },
  ];
  const typed = stages.reduce((from, stage) => steps.add('typed', select(stage, from)), steps.add('records', records));
  const values = unchanged(source.columns.map(({ name }) => dialect.name(name)));
  return steps.finish(select({ ...values, ...kept, _reason: reason(dialect, source) }, typed));
}
