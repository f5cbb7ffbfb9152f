// What labels that are SQL can get wrong, and files cannot. Each query gives a `FailedCheck`, or nothing.
import type { Labels } from '../definitions/staging';
import type { DayRange } from '../planning/days';
import type { Column } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';
import { inDays } from './query';

export function compileRepeatedLabels(dialect: Dialect, { own }: Labels, range: DayRange, labels: Sql): Sql {
  const problem = dialect.text(`the SQL of ${own.name} gives several rows with one id`);
  return `SELECT CAST(dt AS ${dialect.type('string')}) AS ${dialect.name('day')}, ${problem} AS problem
    FROM ${labels} _labels WHERE ${inDays([range])}
    GROUP BY dt, ${own.id.map(dialect.name).join(', ')} HAVING count(*) > 1 ORDER BY dt LIMIT 1`;
}

/** A sum of doubles varies a little with the order of its terms. */
function isSame(dialect: Dialect, { name, type }: Column): Sql {
  const [a, b] = ['_declared', '_further'].map((rows) => `${rows}.${dialect.name(name)}`);
  const isClose = type === 'double' ? ` OR coalesce(abs(${a} - ${b}) <= 1e-9 * (1 + abs(${a})), FALSE)` : '';
  return `(${a} IS NOT DISTINCT FROM ${b}${isClose})`;
}

/** `declared` has read its inputs as far as the definition says, and `further` has read later ones too. */
export function compileUndeclaredLookahead(
  dialect: Dialect,
  { own }: Labels,
  range: DayRange,
  { declared, further }: { declared: Sql; further: Sql },
): Sql {
  const problem = dialect.text(
    `the SQL of ${own.name} gives other rows once it sees later input. If it looks ahead, say how far in ` +
      `sources.${own.name}.lookahead, or write the label as an outcome`,
  );
  const within = (rows: Sql): Sql => `(SELECT * FROM ${rows} _labels WHERE ${inDays([range])})`;
  const sameId = [...own.id, 'dt'].map(dialect.name).map((key) => `_declared.${key} = _further.${key}`);
  const day = `CAST(coalesce(_declared.dt, _further.dt) AS ${dialect.type('string')})`;
  return `SELECT ${day} AS ${dialect.name('day')}, ${problem} AS problem
    FROM ${within(declared)} _declared FULL JOIN ${within(further)} _further ON ${sameId.join(' AND ')}
    WHERE NOT (${own.columns.map((column) => isSame(dialect, column)).join(' AND ')}) ORDER BY 1 LIMIT 1`;
}
