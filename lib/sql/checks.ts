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

/**
 * The query that gives a `FailedCheck` for the first day of `rows` that fails one; undefined where there is nothing to
 * check. Checks go day by day, so that their verdict does not depend on the chunks. `before` is the rows that days had.
 */
export function compileChecks(
  dialect: Dialect,
  checks: Checks,
  rows: Sql,
  before: Record<Day, number>,
): Sql | undefined {
  const text = (value: Sql): Sql => `CAST(${value} AS ${dialect.type('string')})`;
  const says = (...parts: Sql[]): Sql => parts.join(' || ');
  const { rowCountChange } = checks;
  const problems = [
    ...Object.entries(checks.nullRate).map(([column, share]) => {
      const nulls = `(count(*) - count(${dialect.name(column)}))`;
      const message = says(
        dialect.text(`${column} is null in `),
        text(nulls),
        "' of '",
        text('count(*)'),
        dialect.text(` rows, over ${percent(share)}`),
      );
      return when(`CAST(${nulls} AS DOUBLE) / count(*) > ${double(share)}`, message);
    }),
    ...Object.entries(checks.range).flatMap(([column, { min, max }]) =>
      (
        [
          ['min', '<', 'below', min],
          ['max', '>', 'above', max],
        ] as const
      ).flatMap(([end, operator, word, limit]) => {
        const value = `${end}(${dialect.name(column)})`;
        return limit === undefined
          ? []
          : when(
              `${value} ${operator} ${exactly(limit)}`,
              says(dialect.text(`${column} is `), text(value), dialect.text(`, ${word} ${limit}`)),
            );
      }),
    ),
  ];
  const earlier = rowCountChange === undefined ? [] : Object.entries(before).filter(([, count]) => count > 0);
  if (problems.length + earlier.length === 0) return undefined;

  const none = `CAST(NULL AS ${dialect.type('string')})`;
  const days = `SELECT dt, count(*) AS _rows, coalesce(${[...problems, none, none].join(', ')}) AS _problem FROM ${rows} _new GROUP BY dt`;
  const counts = [
    ...earlier.map(([day, count]) => `(DATE '${day}', ${bigint(count)})`),
    `(CAST(NULL AS DATE), ${bigint('NULL')})`,
  ];
  const now = 'coalesce(_rows, 0)';
  const changed = when(
    `CAST(abs(${now} - _before) AS DOUBLE) / _before > ${double(rowCountChange ?? 0)}`,
    says(
      "'its rows would go from '",
      text('_before'),
      "' to '",
      text(now),
      dialect.text(`, a change of over ${percent(rowCountChange ?? 0)}`),
    ),
  );
  const verdicts = `SELECT dt, coalesce(_problem, ${changed}) AS problem FROM (${days}) _days FULL JOIN (VALUES ${counts.join(', ')}) AS _old(dt, _before) USING (dt)`;
  return `SELECT ${text('dt')} AS ${dialect.name('day')}, problem FROM (${verdicts}) _verdicts WHERE problem IS NOT NULL ORDER BY dt LIMIT 1`;
}
