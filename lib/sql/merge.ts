// Merges a load's rows into silver. An id is open, and is decided anew, when one of its rows arrives or leaves.

import type { Source } from '../definitions/model';
import type { Dialect, Sql } from '../types/dialect';
import { bigint, when } from '../types/sql';
import { KNOWN_UNTIL, knownMs } from './as-known';
import { type Branch, dayOf, type Selection, select, unchanged, unionByName } from './query';
import { contentOf, greatestFirst, isStreamed, rankingColumns, type SilverInputs, statusOf } from './silver';

/** Gives a relation with a query's rows, which the engine has computed once, and which are mostly few. */
export type Hold = (purpose: string, query: Sql) => Sql;

/** The readable rows of the files being loaded. */
export function freshRows(
  dialect: Dialect,
  source: Source,
  { parsed, loadedAtMs }: Pick<SilverInputs, 'parsed' | 'loadedAtMs'>,
): Sql {
  const timeMs = dialect.epochMillis(dialect.name(source.time));
  const row = {
    ...unchanged([...contentOf(dialect, source), '_file']),
    _loaded_at: dialect.fromMillis(bigint(loadedAtMs)),
    // A deletion that has no time is kept on 1 January 1970.
    dt: dayOf(dialect, source.deleted ? `coalesce(${timeMs}, 0)` : timeMs),
  };
  return `(${select(row, parsed, '_reason IS NULL AND NOT _blank')}) _fresh`;
}

export const leavingRows = ({ stored, dropped }: SilverInputs): Sql[] =>
  dropped ? [`(SELECT * FROM ${stored} _old SEMI JOIN ${dropped} _gone USING (_file)) _leaving`] : [];

export const stayingRows = ({ stored, dropped }: SilverInputs): Sql =>
  dropped ? `(SELECT * FROM ${stored} _old ANTI JOIN ${dropped} _gone USING (_file)) _staying` : `${stored} _staying`;

/** What finds an id's rows, as `_key0` and so on. Ids that share a key are merely decided together. */
export function idKeysOf(dialect: Dialect, { id }: Source): Selection {
  return Object.fromEntries(dialect.idKeys(id.map(dialect.name)).map((key, index) => [`_key${index}`, key]));
}

function hasKeyIn(relation: Sql, keys: Selection): Sql {
  const matches = Object.entries(keys).map(([name, key]) => `${name} = ${key}`);
  return `${relation} _keys ON ${matches.join(' AND ')}`;
}

/** The query that gives the ids and days of the rows that arrive or leave. */
export function compileChanging(dialect: Dialect, source: Source, inputs: SilverInputs): Sql {
  const selection = unchanged([...source.id.map(dialect.name), 'dt']);
  const changing = [freshRows(dialect, source, inputs), ...leavingRows(inputs)];
  return unionByName(changing.map((from) => ({ selection, from })));
}

/** A relation with those of the rows whose id has the key of one in `ids`. */
export function withIdsOf(dialect: Dialect, source: Source, rows: Sql, ids: Sql, hold: Hold): Sql {
  const keys = idKeysOf(dialect, source);
  return `${rows} SEMI JOIN ${hasKeyIn(hold('open', select(keys, ids)), keys)}`;
}

/**
 * The query that gives, in `dt`, the days that a load changes. `candidates` has at least the stored rows of the
 * `changing` ids, and is absent where there can be none.
 */
export function compileTouchedDays(
  dialect: Dialect,
  source: Source,
  changing: Sql,
  candidates: Sql | undefined,
  hold: Hold,
): Sql {
  const touching = [changing];
  if (candidates) touching.push(withIdsOf(dialect, source, `${candidates} _old`, changing, hold));
  return `SELECT DISTINCT dt FROM (${touching.map((rows) => `SELECT dt FROM ${rows}`).join(' UNION ALL ')}) _days`;
}

/** With no id, a streamed row is the same event as one with all its values in another file. */
function statusBesideStream(dialect: Dialect, source: Source): Sql {
  const content = contentOf(dialect, source).join(', ');
  const streamed = isStreamed(dialect);
  const copyNumber = `row_number() OVER (PARTITION BY ${content}, ${streamed} ORDER BY _file, _was NULLS LAST)`;
  const copiesInFiles = `count(${when(`NOT ${streamed}`, '1')}) OVER (PARTITION BY ${content})`;
  const isDuplicate = `${streamed} AND ${copyNumber} <= ${copiesInFiles}`;
  return `CASE WHEN ${isDuplicate} THEN 'duplicate' ELSE ${statusOf(dialect, source)} END`;
}

/** The query that gives the keys of the open ids that are more than one fresh row. Most ids are just that. */
function compileContested(dialect: Dialect, source: Source, inputs: SilverInputs): Sql {
  const keys = idKeysOf(dialect, source);
  const marked = (from: Sql, arrives: number, leaves: number, stays: number): Branch => ({
    selection: { ...keys, _arrives: `${arrives}`, _leaves: `${leaves}`, _stays: `${stays}` },
    from,
  });
  const rows = unionByName([
    marked(freshRows(dialect, source, inputs), 1, 0, 0),
    ...leavingRows(inputs).map((leaving) => marked(leaving, 0, 1, 0)),
    marked(stayingRows(inputs), 0, 0, 1),
    // These stand for the id's rows on other days.
    ...(inputs.spanning ? [marked(inputs.spanning, 1, 0, 1)] : []),
  ]);
  const names = Object.keys(keys).join(', ');
  // Most keys come once, so Spark would gain nothing by grouping them before it shuffles.
  return `SELECT ${names} FROM (SELECT /*+ REPARTITION(${names}) */ * FROM (${rows}) _all) _rows GROUP BY ${names}
    HAVING sum(_arrives) > 1 OR (sum(_arrives + _leaves) > 0 AND sum(_stays) > 0)`;
}

/** What `compileSpanning` tells a day's rows of one id apart by. */
export const spanningRanks = (source: Source): string[] =>
  source.knownAt ? rankingColumns(source).filter((name) => !source.id.includes(name)) : [];

/** Joins what `compileSpanning` says of each row. */
function withSpanning(dialect: Dialect, source: Source, contested: Sql, spanning: Sql): Sql {
  const same = (name: Sql, operator: Sql): Sql => `(_contested.${name} ${operator} _spanning.${name})`;
  const matches = [
    ...[...source.id.map(dialect.name), 'dt'].map((name) => same(name, '=')),
    ...spanningRanks(source).map((name) => same(dialect.name(name), 'IS NOT DISTINCT FROM')),
  ];
  const told = source.knownAt ? '_is_latest, _beaten' : '_is_latest';
  return `(SELECT _contested.*, ${told} FROM ${contested}
    LEFT JOIN ${spanning} _spanning ON ${matches.join(' AND ')}) _told`;
}

/**
 * The query that gives every row of the touched days, with its status before the load in `_was`.
 * `inputs.stored` must hold just those days.
 */
export function compileMerge(dialect: Dialect, source: Source, inputs: SilverInputs, hold: Hold): Sql {
  const content = contentOf(dialect, source);
  const row = unchanged([...content, '_file', '_loaded_at', 'dt']);
  const passes = statusOf(dialect, source);
  const knownUntil = (value: Sql): Selection => (source.knownAt ? { [KNOWN_UNTIL.name]: value } : {});
  const all = unionByName([
    {
      selection: { ...row, _was: '_status', _status: '_status', ...knownUntil(KNOWN_UNTIL.name) },
      from: stayingRows(inputs),
    },
    { selection: { ...row, _status: passes, ...knownUntil(bigint('NULL')) }, from: freshRows(dialect, source, inputs) },
  ]);
  const rows = `(${all}) _rows`;
  const withStatus = (status: Sql, until: Sql = KNOWN_UNTIL.name): Selection => ({
    ...row,
    _was: '_was',
    _status: status,
    ...knownUntil(until),
  });
  if (source.id.length === 0)
    return inputs.hasStream ? select(withStatus(statusBesideStream(dialect, source)), rows) : all;

  // Only the contested rows are sorted. Counting their keys is much cheaper.
  const isContested = hasKeyIn(hold('contested', compileContested(dialect, source, inputs)), idKeysOf(dialect, source));
  const id = source.id.map(dialect.name).join(', ');
  const order = greatestFirst([...rankingColumns(source).map(dialect.name), ...content]);
  const bestFirst = `PARTITION BY ${id} ORDER BY ${order}, _file, _was DESC NULLS LAST`;
  const wins = `row_number() OVER (${bestFirst}) = 1`;
  const contested = `(SELECT * FROM ${rows} SEMI JOIN ${isContested}) _contested`;
  const { spanning } = inputs;
  const isEvent = spanning ? `${wins} AND _is_latest IS NOT FALSE` : wins;
  const from = spanning ? withSpanning(dialect, source, contested, spanning) : contested;

  const known = knownMs(dialect, source);
  const beatenHere = `min(${known}) OVER (${bestFirst} ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)`;
  const beaten = spanning ? `least(${beatenHere}, _beaten)` : beatenHere;
  const until = when(`${known} < ${beaten} AND ${passes} = 'event'`, beaten);
  const ranked = hold(
    'ranked',
    select(withStatus(`CASE WHEN ${isEvent} THEN ${passes} ELSE 'duplicate' END`, until), from),
  );
  return `${select(withStatus('_status'), `${rows} ANTI JOIN ${isContested}`)} UNION ALL SELECT * FROM ${ranked}`;
}
