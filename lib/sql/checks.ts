import type { Checks } from '../definitions/model';
import type { Day } from '../planning/days';
import type { Dialect, Sql } from '../types/dialect';
import { bigint, double, when } from '../types/sql';

export interface FailedCheck {
  day: Day;
  problem: string;
}

const percent = (share: number): string => `${Number((share * 100).toPrecision(6))}%`;

/** Beside a double, an int would be rounded. */
const exactly = (limit: number): Sql =>
  Number.isInteger(limit) && Math.abs(limit) < 2 ** 63 ? bigint(`'${BigInt(limit)}'`) : double(limit);

const asText = (dialect: Dialect, value: Sql): Sql => `CAST(${value} AS ${dialect.type('string')})`;

const concatenated = (...texts: Sql[]): Sql => texts.join(' || ');

// Each of these gives a message for a day that fails its check, and else null.

function nullRateProblem(dialect: Dialect, column: string, share: number): Sql {
  const nulls = `(count(*) - count(${dialect.name(column)}))`;
  const message = concatenated(
    dialect.text(`${column} is null in `),
    asText(dialect, nulls),
    dialect.text(' of '),
    asText(dialect, 'count(*)'),
    dialect.text(` rows, over ${percent(share)}`),
  );
  return when(`CAST(${nulls} AS DOUBLE) / count(*) > ${double(share)}`, message);
}

const BOUNDS = { min: { operator: '<', word: 'below' }, max: { operator: '>', word: 'above' } };

function boundProblem(dialect: Dialect, column: string, end: 'min' | 'max', limit: number): Sql {
  const { operator, word } = BOUNDS[end];
  const value = `${end}(${dialect.name(column)})`;
  const message = concatenated(
    dialect.text(`${column} is `),
    asText(dialect, value),
    dialect.text(`, ${word} ${limit}`),
  );
  return when(`${value} ${operator} ${exactly(limit)}`, message);
}

function rowCountProblem(dialect: Dialect, share: number): Sql {
  const now = 'coalesce(_rows, 0)';
  const message = concatenated(
    dialect.text('its rows would go from '),
    asText(dialect, '_before'),
    dialect.text(' to '),
    asText(dialect, now),
    dialect.text(`, a change of over ${percent(share)}`),
  );
  return when(`CAST(abs(${now} - _before) AS DOUBLE) / _before > ${double(share)}`, message);
}

function columnProblems(dialect: Dialect, { nullRate, range }: Checks): Sql[] {
  const problems = Object.entries(nullRate).map(([column, share]) => nullRateProblem(dialect, column, share));
  for (const [column, { min, max }] of Object.entries(range)) {
    if (min !== undefined) problems.push(boundProblem(dialect, column, 'min', min));
    if (max !== undefined) problems.push(boundProblem(dialect, column, 'max', max));
  }
  return problems;
}

/**
 * The query that gives a `FailedCheck` for the first day of `rows` that fails one; undefined where there is nothing to
 * check. Checks go day by day, so that their outcome does not depend on the chunks. `before` is the rows that days had.
 */
export function compileChecks(
  dialect: Dialect,
  checks: Checks,
  rows: Sql,
  before: Record<Day, number>,
): Sql | undefined {
  const { rowCountChange } = checks;
  const problems = columnProblems(dialect, checks);
  const earlier = rowCountChange === undefined ? [] : Object.entries(before).filter(([, count]) => count > 0);
  if (problems.length + earlier.length === 0) return undefined;

  // The nulls keep `coalesce` and `VALUES` valid where they would have too few items.
  const none = asText(dialect, 'NULL');
  const firstProblem = `coalesce(${[...problems, none, none].join(', ')})`;
  const counts = [
    ...earlier.map(([day, count]) => `(DATE '${day}', ${bigint(count)})`),
    `(CAST(NULL AS DATE), ${bigint('NULL')})`,
  ];
  const days = `SELECT dt, count(*) AS _rows, ${firstProblem} AS _problem FROM ${rows} _new GROUP BY dt`;
  const outcomes = `SELECT dt, coalesce(_problem, ${rowCountProblem(dialect, rowCountChange ?? 0)}) AS problem
    FROM (${days}) _days FULL JOIN (VALUES ${counts.join(', ')}) AS _old(dt, _before) USING (dt)`;
  return `SELECT ${asText(dialect, 'dt')} AS ${dialect.name('day')}, problem FROM (${outcomes}) _outcomes
    WHERE problem IS NOT NULL ORDER BY dt LIMIT 1`;
}
