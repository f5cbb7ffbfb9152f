// A load in parts merges a few days at a time. All that a day must know of the others is whether one of them has an
// id's winning row. That is worked out first, from lists of ids.

import type { Source } from '../definitions/model';
import type { Column } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';
import { knownMs } from './as-known';
import { idKeysOf, spanningRanks } from './merge';
import { select, unchanged } from './query';
import { greatestFirst, rankingColumns } from './silver';

/** What a load does to a row. */
export type RowFate = 'arrives' | 'leaves' | 'stays';

const DAY: Column = { name: 'dt', type: 'date' };

/** Under `knownAt`: when the first row became known that beats those with these ranks. */
const BEATEN: Column = { name: '_beaten', type: 'int' };

/** Where the latest time wins and every row has one, a row's day is enough to rank it by. */
const listedRanking = (source: Source): string[] =>
  source.order || source.deleted || source.knownAt ? rankingColumns(source) : [];

function listedColumns(source: Source): Column[] {
  const names = [...source.id, ...listedRanking(source), source.knownAt];
  return source.columns.filter(({ name }) => names.includes(name));
}

export const listColumns = (source: Source): Column[] => [
  ...listedColumns(source),
  DAY,
  { name: '_fate', type: 'string' },
];

export const spanningColumns = (source: Source): Column[] => [
  ...source.columns.filter(({ name }) => [...source.id, ...spanningRanks(source)].includes(name)),
  DAY,
  { name: '_is_latest', type: 'boolean' },
  ...(source.knownAt ? [BEATEN] : []),
];

/** The query that lists the ids and days of some rows. */
export function compileList(dialect: Dialect, source: Source, rows: Sql, fate: RowFate): Sql {
  const names = listedColumns(source).map(({ name }) => dialect.name(name));
  return select({ ...unchanged(names), dt: 'dt', _fate: dialect.text(fate) }, rows);
}

/**
 * The query that gives, for each open id that `lists` has on several days, the days on which it remains. As in a
 * merge, ids that share a key are open together.
 */
export function compileSpanning(dialect: Dialect, source: Source, lists: Sql): Sql {
  const id = source.id.map(dialect.name).join(', ');
  const keys = idKeysOf(dialect, source);
  const names = Object.keys(keys).join(', ');
  const keyed = `(${select({ '*': '*', ...keys }, lists)})`;
  const open = `SELECT ${names} FROM ${keyed} _keyed GROUP BY ${names}
    HAVING min(dt) < max(dt) AND bool_or(_fate <> 'stays')`;
  const ranking = greatestFirst(["_fate <> 'leaves'", ...listedRanking(source).map(dialect.name), 'dt']);
  const latest = `first_value(dt) OVER (PARTITION BY ${id} ORDER BY ${ranking})`;
  const days = `SELECT *, ${latest} AS _latest FROM ${keyed} _keyed SEMI JOIN (${open}) _open USING (${names})`;
  const ranks = spanningRanks(source).map(dialect.name);
  const told = [id, ...ranks, 'dt'].join(', ');
  const remaining = `(${days}) _days WHERE _fate <> 'leaves'`;
  if (!source.knownAt) return `SELECT DISTINCT ${told}, dt = _latest AS _is_latest FROM ${remaining}`;
  const better = `PARTITION BY ${id} ORDER BY ${greatestFirst([...ranks, 'dt'])}
    ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING`;
  return `SELECT ${told}, dt = min(_latest) AS _is_latest,
      min(min(${knownMs(dialect, source)})) OVER (${better}) AS ${BEATEN.name}
    FROM ${remaining} GROUP BY ${told}`;
}
