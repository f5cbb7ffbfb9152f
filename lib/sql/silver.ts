// Silver keeps every readable row with a `_status`: `event`, `duplicate`, or `filtered` by the source's `where`.
// Users see the events. The others wait, because removing a file can make a duplicate the event again.
import { landedPattern } from '../definitions/landing';
import type { Source } from '../definitions/model';
import { renderExpression } from '../expressions/render';
import type { Column } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';
import { bigint, when } from '../types/sql';
import { Steps, select, unchanged, unionByName } from './query';

/** By source: a relation with its declared columns and `dt`. */
export type SilverRelations = Record<string, Sql>;

export interface SilverInputs {
  /** The files being loaded: the source's columns, `_file`, `_blank`, `_reason` and, for the rejects, `_position`. */
  parsed: Sql;
  /** What silver holds now: the source's columns, `_file`, `_status` and `dt`. */
  stored: Sql;
  /** In `_file`, the files whose rows leave: removed ones, and changed ones. */
  dropped: Sql;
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
  newDuplicates: number;
  newFiltered: number;
  digest: string | null;
}

export const IS_EVENT: Sql = "_status = 'event'";

/** Null for rows that were loaded before silver had it. */
export const LOADED_AT: Column = { name: '_loaded_at', type: 'timestamp' };

/** It follows from `_file`, so Hindcast reads it from no table. */
export const ORIGIN: Column = { name: '_origin', type: 'string' };

const isStreamed = (dialect: Dialect, file = '_file'): Sql => dialect.matches(file, landedPattern('stream'));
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

export const storedColumns = (declared: readonly Column[]): Column[] => [
  ...silverColumns(declared).filter((column) => column !== ORIGIN),
  { name: '_status', type: 'string' },
];

export const REJECT_COLUMNS: Column[] = [
  { name: 'file', type: 'string' },
  { name: 'position', type: 'int' },
  { name: 'reason', type: 'string' },
];

/** Sorted by name, so that the order of the definitions' keys decides nothing. */
const contentOf = (dialect: Dialect, source: Source): Sql[] =>
  source.columns
    .map(({ name }) => name)
    .sort()
    .map(dialect.name);

/** Of a row that is no duplicate. */
export const statusOf = (dialect: Dialect, { where }: Source): Sql =>
  where ? `CASE WHEN ${renderExpression(dialect, where)} THEN 'event' ELSE 'filtered' END` : "'event'";

interface SilverChanges {
  /** The readable rows of the files being loaded. */
  fresh: Sql;
  /** The stored rows, with whether each `_leaves`, and whether its id is `_open`. */
  marked: Sql;
}

/** Adds the steps that both silver queries start from. */
function changes(dialect: Dialect, source: Source, inputs: SilverInputs, steps: Steps): SilverChanges {
  const day = `CAST(${dialect.name(source.time)} AS DATE)`;
  const loadedAt = dialect.fromMillis(bigint(inputs.loadedAtMs));
  const row = { ...unchanged([...contentOf(dialect, source), '_file']), _loaded_at: loadedAt, dt: day };
  const readable = `${inputs.parsed} WHERE _reason IS NULL AND NOT _blank`;
  const fresh = `(${select(row, readable)}) _fresh`;
  const stored = `(SELECT _old.*, _gone._file IS NOT NULL AS _leaves FROM ${inputs.stored} _old
    LEFT JOIN ${inputs.dropped} _gone ON _old._file = _gone._file) _stored`;
  if (source.id.length === 0) return { fresh, marked: steps.add('marked', `SELECT *, FALSE AS _open FROM ${stored}`) };

  // An id is open, and is decided anew, when one of its rows arrives or leaves.
  const id = source.id.map(dialect.name).join(', ');
  const open = `SELECT ${id} FROM ${fresh} UNION SELECT ${id} FROM ${stored} WHERE _leaves`;
  const marked = `SELECT * FROM ${stored}
    LEFT JOIN (SELECT *, TRUE AS _open FROM (${open}) _ids) _opened USING (${id})`;
  return { fresh, marked: steps.add('marked', marked) };
}

/** The query that gives, in `dt`, the days that a load changes. */
export function compileTouchedDays(dialect: Dialect, source: Source, inputs: SilverInputs): Sql {
  const steps = new Steps();
  const { fresh, marked } = changes(dialect, source, inputs, steps);
  return steps.finish(`SELECT dt FROM ${fresh} UNION SELECT dt FROM ${marked} WHERE _leaves OR _open`);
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

/**
 * The query that gives every row of the touched days, with its status before the load in `_was`.
 * `inputs.stored` must hold just those days.
 */
export function compileMerge(dialect: Dialect, source: Source, inputs: SilverInputs): Sql {
  const steps = new Steps();
  const { fresh, marked } = changes(dialect, source, inputs, steps);
  const content = contentOf(dialect, source);
  const row = unchanged([...content, '_file', '_loaded_at', 'dt']);
  const passes = statusOf(dialect, source);
  const settled = {
    selection: { ...row, _was: '_status', _status: '_status' },
    from: marked,
    where: 'NOT _leaves AND _open IS NOT TRUE',
  };
  if (source.id.length === 0) {
    const rows = unionByName([settled, { selection: { ...row, _status: passes }, from: fresh }]);
    if (!inputs.hasStream) return steps.finish(rows);
    const status = statusBesideStream(dialect, source);
    return steps.finish(select({ ...row, _was: '_was', _status: status }, `(${rows}) _rows`));
  }

  const id = source.id.map(dialect.name).join(', ');
  const contenders = unionByName([
    { selection: { ...row, _was: '_status' }, from: marked, where: 'NOT _leaves AND _open' },
    { selection: row, from: fresh },
  ]);
  const open = `(${contenders}) _contenders`;

  const order = [dialect.name(source.time), ...content].map((column) => `${column} DESC NULLS LAST`).join(', ');
  const wins = `row_number() OVER (PARTITION BY ${id} ORDER BY ${order}, _file, _was DESC NULLS LAST) = 1`;
  const ranked = { ...row, _was: '_was', _status: `CASE WHEN ${wins} THEN ${passes} ELSE 'duplicate' END` };
  if (!dialect.countsBeforeRanking) return steps.finish(unionByName([settled, { selection: ranked, from: open }]));
  // Most ids have one row, and counting is much cheaper than sorting.
  const contested = steps.add('contested', `SELECT ${id} FROM ${open} GROUP BY ${id} HAVING count(*) > 1`);
  return steps.finish(
    unionByName([
      settled,
      { selection: { ...row, _was: '_was', _status: passes }, from: `${open} ANTI JOIN ${contested} USING (${id})` },
      { selection: ranked, from: `${open} SEMI JOIN ${contested} USING (${id})` },
    ]),
  );
}

/** The query that gives a `DayReport` for each day in the result of `compileMerge`. */
export function compileDayReport(dialect: Dialect, source: Source, merged: Sql): Sql {
  const count = (condition: Sql): Sql => `count(${when(condition, '1')})`;
  const gained = (status: string): Sql => `${count(`_status = '${status}'`)} - ${count(`_was = '${status}'`)}`;
  const report = {
    [dialect.name('day')]: `CAST(dt AS ${dialect.type('string')})`,
    [dialect.name('stored')]: 'count(*)',
    events: count(IS_EVENT),
    newDuplicates: gained('duplicate'),
    newFiltered: gained('filtered'),
    digest: dialect.digest(contentOf(dialect, source), IS_EVENT),
  };
  return `${select(report, merged)} GROUP BY dt`;
}

/** The query that gives the whole rejects table after a load, from `stored`, the one before it. */
export function compileRejects(dialect: Dialect, { parsed, stored, dropped }: SilverInputs): Sql {
  const [file, position, reason] = REJECT_COLUMNS.map(({ name }) => dialect.name(name));
  return `SELECT ${file}, ${position}, ${reason} FROM ${stored} _old
    ANTI JOIN ${dropped} _gone ON _old.${file} = _gone._file
    UNION ALL SELECT _file, _position, _reason FROM ${parsed} WHERE _reason IS NOT NULL AND NOT _blank`;
}
