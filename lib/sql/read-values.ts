import type { Source } from '../definitions/model';
import {
  BAD_DELETION,
  expectation,
  LONGEST_VALUE_SHOWN,
  labelOf,
  NO_NUMBER,
  WHITESPACE,
} from '../definitions/value-format';
import { renderExpression } from '../expressions/render';
import { type Expression, referencedNames } from '../expressions/tree';
import { COLUMN_TYPES } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';
import { isOneOf } from '../types/sql';
import { knownMs } from './as-known';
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

/** The `WHEN` clauses that give what is wrong with the values of some columns, of which some must have one. */
function reasonClauses(dialect: Dialect, source: Source, checked: readonly string[], required: readonly string[]): Sql {
  const clauses: Sql[] = [];
  for (const [index, column] of source.columns.entries()) {
    const text = textColumn(index);
    const isNull = `${dialect.name(column.name)} IS NULL`;
    const label = labelOf(column);
    if (column.type !== 'string' && checked.includes(column.name)) {
      clauses.push(`WHEN ${isNull} AND NOT ${isOneOf(dialect, text, NO_NUMBER)} THEN ${dialect.text(`${label}: "`)}
      || substr(${text}, 1, ${LONGEST_VALUE_SHOWN}) || ${dialect.text(`" is not ${expectation(column)}`)}`);
    }
    if (required.includes(column.name)) clauses.push(`WHEN ${isNull} THEN ${dialect.text(`${label}: is empty`)}`);
  }
  return clauses.join(' ');
}

/** A deletion needs its id, and something that places it among the id's other rows. */
function deletionReason(dialect: Dialect, source: Source, deleted: Expression): Sql {
  const { name, id, order, time, knownAt } = source;
  const ordering = order ?? [time];
  const checked = [...id, ...ordering, ...referencedNames(deleted), ...(knownAt ? [knownAt] : [])];
  const isUnordered = ordering.map((column) => `${dialect.name(column)} IS NULL`).join(' AND ');
  const noOrder = order
    ? `it has no order, since ${order.join(', ')} is empty`
    : `it has no order, since ${time} is empty and sources.${name}.order is not set`;
  const neverKnown = dialect.text(`nothing says when it became known, since ${knownAt} and ${time} are empty`);
  const unknown = knownAt ? ` WHEN ${knownMs(dialect, source)} IS NULL THEN ${neverKnown}` : '';
  return `${dialect.text(BAD_DELETION)} || CASE ${reasonClauses(dialect, source, checked, id)}
    WHEN ${isUnordered} THEN ${dialect.text(noOrder)}${unknown} END`;
}

/** Why a row is rejected: the first thing wrong with it, else null. */
function reason(dialect: Dialect, source: Source): Sql {
  const { columns, id, time, deleted } = source;
  const all = columns.map(({ name }) => name);
  const deletion = deleted
    ? `WHEN ${renderExpression(dialect, deleted)} THEN ${deletionReason(dialect, source, deleted)}`
    : '';
  return `CASE WHEN _problem IS NOT NULL THEN _problem ${deletion}
    ${reasonClauses(dialect, source, all, [time, ...id])} END`;
}

/** A deletion may lack any field but its id's, which shows nothing about its file. */
function absences(dialect: Dialect, { columns, deleted }: Source): Selection {
  const names = columns.map((_, index) => absentColumn(index));
  if (!deleted) return unchanged(names);
  const isDeletion = renderExpression(dialect, deleted);
  return Object.fromEntries(names.map((name) => [name, `CASE WHEN (${isDeletion}) IS NOT TRUE THEN ${name} END`]));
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
  return steps.finish(
    select({ ...values, ...kept, ...absences(dialect, source), _reason: reason(dialect, source) }, typed),
  );
}
