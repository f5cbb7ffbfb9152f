// In an int column of a CSV file, 1.000 can be one or a thousand, and the engines' casts would take it for one.
// lib/reading/value-tidier.ts decides by the rest of the file. An engine that cannot tidy a file does the same here.

import type { Source } from '../definitions/model';
import { labelOf, NO_NUMBER, WHITESPACE } from '../definitions/value-format';
import { present } from '../errors';
import { isNumeric } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';
import { DOUBLE } from '../types/double';
import { when } from '../types/sql';
import { anyCase } from '../types/times/patterns';
import { type Selection, select } from './query';
import { textColumn } from './read-values';

const NO_VALUE = anyCase(NO_NUMBER.join('|'));

const padded = (pattern: string): string => `^[${WHITESPACE}]*${pattern}[${WHITESPACE}]*$`;

const holds = (dialect: Dialect, text: Sql, pattern: string): Sql =>
  `(contains(${text}, '.') AND ${dialect.matches(text, padded(pattern))})`;

export const isRoundThousand = (dialect: Dialect, text: Sql): Sql => holds(dialect, text, '[+-]?[1-9]\\d{0,2}\\.000');

/** The places of the columns in which that is open. */
export const doubtfulColumns = ({ columns, decimal }: Source): number[] =>
  decimal ? [] : columns.flatMap(({ type }, index) => (type === 'int' ? [index] : []));

/** What a record says on the matter. It must have `_is_csv`, beside what lib/sql/read-values.ts describes. */
export function clues(dialect: Dialect, source: Source): Selection {
  const isRead = '_is_csv AND _problem IS NULL AND NOT _blank';
  const points = source.columns.flatMap(({ type }, index) => {
    const text = textColumn(index);
    const isOpen = dialect.matches(text, padded('[+-]?[1-9]\\d{0,2}\\.\\d{3}'));
    return isNumeric(type) ? [`(${holds(dialect, text, DOUBLE.slice(1, -1))} AND NOT ${isOpen})`] : [];
  });
  const byColumn = doubtfulColumns(source).flatMap((index) => {
    const text = textColumn(index);
    const isBare = `NOT ${dialect.matches(text, padded(`(.*\\.000|${NO_VALUE})?`))}`;
    return [
      [`_round${index}`, when(`${isRead} AND ${isRoundThousand(dialect, text)}`, dialect.trim(text, WHITESPACE))],
      [`_bare${index}`, `${isRead} AND ${isBare}`],
    ];
  });
  return { _has_point: `${isRead} AND array_contains(${dialect.list(points)}, TRUE)`, ...Object.fromEntries(byColumn) };
}

/** The query that gives the files in which no number shows a decimal point, and which of their columns are open. */
export function compileUndecided(source: Source, typed: Sql): Sql {
  const open = doubtfulColumns(source).map((index) => [`_open${index}`, `bool_or(_bare${index})`]);
  return `${select({ _file: '_file', ...Object.fromEntries(open) }, typed)} GROUP BY _file
    HAVING bool_or(_has_point) IS NOT TRUE`;
}

/** A record's `_reason`, once it is joined to those. */
export function reasonWithThousands(dialect: Dialect, source: Source): Sql {
  const advice = dialect.text(`. Set sources.${source.name}.decimal to "." or ","`);
  const tests = doubtfulColumns(source).map((index) => {
    const label = dialect.text(`${labelOf(present(source.columns[index], 'a column'))}: "`);
    const one = `replace(_round${index}, '+', '')`;
    return `WHEN _open${index} AND _round${index} IS NOT NULL
      THEN ${label} || _round${index} || '" can be ' || ${one} || ' or ' || replace(${one}, '.', '') || ${advice}`;
  });
  return `CASE ${tests.join(' ')} ELSE _reason END`;
}
