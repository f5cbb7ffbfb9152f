// Silver's events, for a stream to start from. Each is a list of its values, as `c0`, `c1` and so on, with times in
// milliseconds.
import { dimensionsOf, type Source, type Version } from '../definitions/model';
import { dayAt } from '../planning/days';
import type { Dialect, Sql } from '../types/dialect';
import { bigint } from '../types/sql';
import { inDates, type Selection, select, unchanged } from './query';

function valuesOf(dialect: Dialect, { columns }: Source): Selection {
  return Object.fromEntries(
    columns.map(({ name, type }, index) => [
      `c${index}`,
      type === 'timestamp' ? dialect.epochMillis(dialect.name(name)) : dialect.name(name),
    ]),
  );
}

function within(dialect: Dialect, keys: readonly string[], source: Source, fromMs: number, beforeMs?: number): Sql {
  const time = dialect.epochMillis(dialect.name(source.time));
  return [
    inDates({ startDate: dayAt(Math.max(fromMs, Date.parse('0001-01-01'))) }),
    `${time} >= ${bigint(fromMs)}`,
    ...(beforeMs === undefined ? [] : [`${time} < ${bigint(beforeMs)}`]),
    ...keys.map((key) => `${dialect.name(key)} IS NOT NULL`),
  ].join(' AND ');
}

/** The query that gives a source's events from a time on, in order of time. */
export function compileHistory(dialect: Dialect, version: Version, source: Source, rows: Sql, fromMs: number): Sql {
  const keys = dimensionsOf(version).includes(source) ? [] : version.entity;
  const events = select(valuesOf(dialect, source), `${rows} _events`, within(dialect, keys, source, fromMs));
  return `${events} ORDER BY ${dialect.name(source.time)}`;
}

/** The query that gives, in `_events`, one entity's events of one day in each row. An entity's rows are together. */
export function compileHistoryPieces(
  dialect: Dialect,
  version: Version,
  source: Source,
  rows: Sql,
  fromMs: number,
  beforeMs: number,
): Sql {
  const keys = [...version.entity.map(dialect.name), 'dt'];
  const pieces = {
    ...unchanged(keys),
    _events: dialect.collect(dialect.struct(valuesOf(dialect, source))),
    _source: `${version.sources.indexOf(source)}`,
  };
  const isWanted = within(dialect, version.entity, source, fromMs, beforeMs);
  return `${select(pieces, `${rows} _all`, isWanted)} GROUP BY ${keys.join(', ')} ORDER BY ${keys.join(', ')}`;
}

/** The query that gives, in `_states`, all rows of one key of a dimension from a time on. */
export function compileStatePieces(dialect: Dialect, version: Version, source: Source, rows: Sql, fromMs: number): Sql {
  const pieces = {
    _states: dialect.collect(dialect.struct(valuesOf(dialect, source))),
    _source: `${version.sources.indexOf(source)}`,
  };
  const keys = (source.key ?? []).map(dialect.name);
  return `${select(pieces, `${rows} _all`, within(dialect, [], source, fromMs))} GROUP BY ${keys.join(', ')}`;
}
