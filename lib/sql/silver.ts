// Silver keeps every readable row with a `_status`: `event`, `duplicate`, `deleted`, or `filtered` by the source's
// `where`. Users see the events. The others wait, because removing a file can make a duplicate the event again.

import { landedPattern } from '../definitions/landing';
import type { Source } from '../definitions/model';
import { renderExpression } from '../expressions/render';
import type { Column } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';
import { when } from '../types/sql';
import { EVER_COUNTS, KNOWN_UNTIL } from './as-known';
import { select } from './query';

/** By source: a relation with its declared columns and `dt`. */
export type SilverRelations = Record<string, Sql>;

export interface SilverInputs {
  /** The files being loaded: the source's columns, `_file`, `_blank`, `_reason` and, for the rejects, `_position`. */
  parsed: Sql;
  /** What silver holds now: the source's columns, `_file`, `_status` and `dt`. */
  stored: Sql;
  /** In `_file`, the files whose rows leave: removed ones, and changed ones. Absent where there are none. */
  dropped?: Sql;
  /** Where `stored` lacks some days of the open ids: what `compileSpanning` gives for the days that it has. */
  spanning?: Sql;
  loadedAtMs: number;
  /** Whether any of the source's files, before or after, is from a stream. */
  hasStream: boolean;
}

/** Of one day that a load touched. */
export interface DayReport {
  day: string;
  /** Rows of any status. */
  stored: number;
  events: number;
  held: number;
  newDuplicates: number;
  newFiltered: number;
  /** Of a source with `order`: the rows that share their id and their order with a row that differs. */
  ties?: number;
  digest: string | null;
}

export const IS_EVENT: Sql = "_status = 'event'";

export const countsAtSomeTime = ({ knownAt }: Source): Sql => (knownAt ? EVER_COUNTS : IS_EVENT);

/** Null for rows that were loaded before silver had it. */
export const LOADED_AT: Column = { name: '_loaded_at', type: 'timestamp' };

/** It follows from `_file`, so Hindcast reads it from no table. */
export const ORIGIN: Column = { name: '_origin', type: 'string' };

export const isStreamed = (dialect: Dialect, file = '_file'): Sql => dialect.matches(file, landedPattern('stream'));
export const originOf = (dialect: Dialect, file?: Sql): Sql =>
  `CASE WHEN ${isStreamed(dialect, file)} THEN 'stream' ELSE 'backfill' END`;

/** What users see of silver. */
export const silverColumns = (declared: readonly Column[]): Column[] => [
  ...declared.map(({ name, type }) => ({ name, type })),
  ORIGIN,
  { name: '_file', type: 'string' },
  LOADED_AT,
  { name: 'dt', type: 'date' },
];

export const storedColumns = ({
  columns,
  knownAt,
}: {
  columns: readonly Column[];
  knownAt?: string | true;
}): Column[] => [
  ...silverColumns(columns).filter((column) => column !== ORIGIN),
  { name: '_status', type: 'string' },
  ...(knownAt ? [KNOWN_UNTIL] : []),
];

export const REJECT_COLUMNS: Column[] = [
  { name: 'file', type: 'string' },
  { name: 'position', type: 'int' },
  { name: 'reason', type: 'string' },
];

/** Sorted by name, so that the order of the definitions' keys decides nothing. */
export const contentOf = (dialect: Dialect, source: Source): Sql[] =>
  source.columns
    .map(({ name }) => name)
    .sort()
    .map(dialect.name);

/** Of a row that is no duplicate. */
export function statusOf(dialect: Dialect, { where, deleted }: Source): Sql {
  const passes = where ? `CASE WHEN ${renderExpression(dialect, where)} THEN 'event' ELSE 'filtered' END` : "'event'";
  return deleted ? `CASE WHEN ${renderExpression(dialect, deleted)} THEN 'deleted' ELSE ${passes} END` : passes;
}

/** Of rows with one id, the greatest in these columns wins, and then the greatest in content. */
export const rankingColumns = ({ order = [], time }: Source): string[] => [...new Set([...order, time])];

export const greatestFirst = (columns: readonly Sql[]): Sql =>
  columns.map((column) => `${column} DESC NULLS LAST`).join(', ');

function countTies(dialect: Dialect, source: Source, order: readonly string[]): Sql {
  const distinct = (columns: readonly Sql[]): Sql =>
    `count(DISTINCT ${dialect.struct(Object.fromEntries(columns.map((column, index) => [`k${index}`, column])))})`;
  return `${distinct(contentOf(dialect, source))} - ${distinct([...source.id, ...order].map(dialect.name))}`;
}

/** The query that gives a `DayReport` for each day in the result of `compileMerge`. */
export function compileDayReport(dialect: Dialect, source: Source, merged: Sql): Sql {
  const count = (condition: Sql): Sql => `count(${when(condition, '1')})`;
  const gained = (status: string): Sql => `${count(`_status = '${status}'`)} - ${count(`_was = '${status}'`)}`;
  const report = {
    [dialect.name('day')]: `CAST(dt AS ${dialect.type('string')})`,
    [dialect.name('stored')]: 'count(*)',
    events: count(IS_EVENT),
    held: count(`NOT ${IS_EVENT}`),
    newDuplicates: gained('duplicate'),
    newFiltered: gained('filtered'),
    ...(source.order && { ties: countTies(dialect, source, source.order) }),
    digest: dialect.digest(
      [...contentOf(dialect, source), ...(source.knownAt ? [KNOWN_UNTIL.name] : [])],
      countsAtSomeTime(source),
    ),
  };
  return `${select(report, merged)} GROUP BY dt`;
}

/** The query that gives the whole rejects table after a load, from `stored`, the one before it. */
export function compileRejects(dialect: Dialect, { parsed, stored, dropped }: SilverInputs): Sql {
  const [file, position, reason] = REJECT_COLUMNS.map(({ name }) => dialect.name(name));
  const staying = dropped ? `ANTI JOIN ${dropped} _gone ON _old.${file} = _gone._file` : '';
  return `SELECT ${file}, ${position}, ${reason} FROM ${stored} _old ${staying}
    UNION ALL SELECT _file, _position, _reason FROM ${parsed} WHERE _reason IS NOT NULL AND NOT _blank`;
}
