import type { Source, SourceColumn } from '../definitions/model';
import { expectation, LONGEST_VALUE_SHOWN, labelOf, NO_NUMBER, WHITESPACE } from '../definitions/value-format';
import { COLUMN_TYPES } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';
import { isOneOf } from '../types/sql';
import { type Selection, Steps, select, unchanged } from './query';

/**
 * What an engine's file reader gives for each record:
 * - `_file`;
 * - `_problem`: why the record as a whole cannot be read, else null;
 * - `_blank`: whether it holds nothing at all;
 * - for the source's nth column, `_text<n>` as written, and `_absent<n>`: whether the record has no such field;
 * - from a reader that `hasValues`, `_value<n>`: where that is not null, it needs no parsing, and the text is null.
 */
export const textColumn = (index: number): Sql => `_text${index}`;
export const absentColumn = (index: number): Sql => `_absent${index}`;

const valueColumn = (index: number): Sql => `_value${index}`;
const trimmedColumn = (index: number): Sql => `_trimmed${index}`;
const parsedColumn = (index: number): Sql => `_read${index}`;

/** The `WHEN` clauses that give what is wrong with a column's value. */
function reasonClauses(dialect: Dialect, source: Source, column: SourceColumn, text: Sql): Sql[] {
  const isNull = `${dialect.name(column.name)} IS NULL`;
  const label = labelOf(column);
  const clauses: Sql[] = [];
  if (column.type !== 'string') {
    clauses.push(`WHEN ${isNull} AND NOT ${isOneOf(dialect, text, NO_NUMBER)} THEN ${dialect.text(`${label}: "`)}
      || substr(${text}, 1, ${LONGEST_VALUE_SHOWN}) || ${dialect.text(`" is not ${expectation(column)}`)}`);
  }
  if (column.name === source.time || source.id.includes(column.name)) {
    clauses.push(`WHEN ${isNull} THEN ${dialect.text(`${label}: is empty`)}`);
  }
  return clauses;
}

/** Why a row is rejected: the first thing wrong with it, else null. */
function reason(dialect: Dialect, source: Source): Sql {
  const clauses = source.columns.flatMap((column, index) => reasonClauses(dialect, source, column, textColumn(index)));
  return `CASE WHEN _problem IS NOT NULL THEN _problem ${clauses.join(' ')} END`;
}

/** The select lists that take each text to its value. Each names what the next uses several times. */
function typingStages(dialect: Dialect, source: Source, kept: Selection, hasValues: boolean): Selection[] {
  const trimming: Selection = { ...kept, _problem: '_problem' };
  const emptying: Selection = { '*': '*' };
  const parsing: Selection = { '*': '*' };
  const finishing: Selection = { '*': '*' };
  for (const [index, { name, type, format }] of source.columns.entries()) {
    const { sql, finishSql } = COLUMN_TYPES[type].parsing;
    const spelling = { format, timezone: source.timezone };
    const text = textColumn(index);
    const parsed = parsedColumn(index);
    trimming[trimmedColumn(index)] = dialect.trim(text, WHITESPACE);
    emptying[text] = `nullif(${trimmedColumn(index)}, '')`;
    parsing[parsed] = sql(dialect, text, spelling);
    const fromText = finishSql?.(dialect, parsed, text, spelling) ?? parsed;
    if (hasValues) trimming[valueColumn(index)] = valueColumn(index);
    finishing[dialect.name(name)] = hasValues ? `coalesce(${valueColumn(index)}, ${fromText})` : fromText;
  }
  return [trimming, emptying, parsing, finishing];
}

/**
 * Types the records of a file reader. Gives the source's columns, `_file`, `_blank`, the `_absent<n>` columns and
 * `_reason`, which is null for a good row, along with the reader's columns named in `carried`.
 */
export function compileTyping(
  dialect: Dialect,
  source: Source,
  records: Sql,
  carried: Sql[] = [],
  hasValues = false,
): Sql {
  const steps = new Steps();
  const kept = unchanged(['_file', '_blank', ...carried, ...source.columns.map((_, index) => absentColumn(index))]);
  let typed = steps.add('records', records);
  for (const stage of typingStages(dialect, source, kept, hasValues)) typed = steps.add('typed', select(stage, typed));
  const values = unchanged(source.columns.map(({ name }) => dialect.name(name)));
  return steps.finish(select({ ...values, ...kept, _reason: reason(dialect, source) }, typed));
}
