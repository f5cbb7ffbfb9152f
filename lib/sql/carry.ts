// Each entity's totals for the lifetime windows of a query: how they are computed, and how the query takes them in.
import { fingerprint } from '../definitions/fingerprint';
import { isLifetime, type Reader, type Source } from '../definitions/model';
import { present } from '../errors';
import { carriedBefore } from '../planning/carry';
import { addDays, type Day, type DayRange } from '../planning/days';
import type { Dialect, Sql } from '../types/dialect';
import { duckdb } from './duckdb-dialect';
import { type Selection, select, unchanged } from './query';
import type { SilverRelations } from './silver';
import { inputsOf, type Measure, type Probes, type WindowContext } from './windows/measure';
import { combinedSql, mergedSql, partialSql } from './windows/partials';

/** A change to what stored totals hold, or to how they are named, takes a new number. Others are then not found. */
const CARRY_FORMAT = 1;

export interface Carry {
  source: Source;
  /** The same just for totals with the same columns, of the same events. */
  shape: string;
  entity: readonly string[];
  /** Beside the entity's. */
  columns: string[];
  /** The query needs the totals of the events before this day, and the chunk after it those before `next`. */
  before: Day;
  next: Day;
  /** The query that gives the totals of some of the source's events, and of `earlier` totals. */
  compile(dialect: Dialect, events: Sql, earlier?: Sql): Sql;
}

/** The name under which a query finds a source's totals among its relations. */
export const carryKey = (source: string): string => `_carried_${source}`;

const lifetimesOf = (measures: readonly Measure[], name: string): Measure[] =>
  measures.filter(({ source, window }) => source === name && isLifetime(window));

const totalName = (index: number): string => `_total${index}`;

function noPivot(): never {
  throw new Error('Internal error: a variance is not carried.');
}

function compileTotals(
  dialect: Dialect,
  { source, entity }: Pick<Carry, 'source' | 'entity'>,
  measures: readonly Measure[],
  events: Sql,
  earlier?: Sql,
): Sql {
  const keys = entity.map(dialect.name);
  const aggregating = { dialect, least: noPivot };
  const totals = (totalOf: (measure: Measure, column: Sql) => Sql, rows: Sql): Sql => {
    const selection: Selection = unchanged(keys);
    for (const [index, measure] of measures.entries()) {
      const column = dialect.name(totalName(index));
      selection[column] = totalOf(measure, column);
    }
    return `${select(selection, `(${rows}) _rows`)} GROUP BY ${keys.join(', ')}`;
  };
  const hasEntity = keys.map((key) => `${key} IS NOT NULL`).join(' AND ');
  const timed = select(
    { '*': '*', _t: dialect.epochMillis(dialect.name(source.time)) },
    `${events} _events`,
    hasEntity,
  );
  // Named by their places among these measures, the inputs are the same whatever else the query computes.
  const own = measures.map((measure, index) => ({ ...measure, inputColumn: `_input${index}` }));
  const inputs = select({ ...unchanged(keys), ...inputsOf(own) }, `(${timed}) _timed`);
  const fresh = totals((measure) => partialSql(aggregating, measure, `_input${measures.indexOf(measure)}`), inputs);
  if (!earlier) return fresh;
  return totals(
    (measure, column) => mergedSql(aggregating, measure, column),
    `${fresh} UNION ALL SELECT * FROM ${earlier}`,
  );
}

/** The totals that a query needs. `measuresOf` gives all its measures, in one order for every dialect. */
export function carriesOf(
  reader: Reader,
  entity: readonly string[],
  range: DayRange,
  measuresOf: (dialect: Dialect) => readonly Measure[],
): Carry[] {
  const dayAfter = addDays(range.end, 1);
  return reader.sources.flatMap((source) => {
    const before = carriedBefore(reader, source.name, range);
    const own = before ? lifetimesOf(measuresOf(duckdb), source.name) : [];
    if (!before || own.length === 0) return [];
    const compile: Carry['compile'] = (dialect, events, earlier) =>
      compileTotals(dialect, { source, entity }, lifetimesOf(measuresOf(dialect), source.name), events, earlier);
    return {
      source,
      shape: fingerprint([CARRY_FORMAT, source.name, source.fingerprint, compile(duckdb, '_silver')]),
      entity,
      columns: own.map((_, index) => totalName(index)),
      before,
      next: present(carriedBefore(reader, source.name, { start: dayAfter, end: dayAfter }), 'the next totals'),
      compile,
    };
  });
}

/** Merges a source's totals into the probes' lifetime measures, which have seen only the events since. */
export function withTotals(
  { dialect, steps, entity }: WindowContext,
  probes: Probes,
  measures: readonly Measure[],
  source: string,
  relations: SilverRelations,
): Probes {
  const own = lifetimesOf(measures, source);
  if (own.length === 0) return probes;
  const totalOf = (index: number): Sql => dialect.name(totalName(index));
  const stored = present(relations[carryKey(source)], `the totals of ${source}`);
  const totals = select(unchanged([...entity, ...own.map((_, index) => totalOf(index))]), `${stored} _stored`);
  const merged = own.map((measure, index) => [
    measure.column,
    combinedSql(dialect, measure, measure.column, totalOf(index)),
  ]);
  const joined = `${probes.relation} LEFT JOIN (${totals}) _totals USING (${entity.join(', ')})`;
  const selection = { ...unchanged(probes.columns), ...Object.fromEntries(merged) };
  return { ...probes, relation: steps.add('carried', select(selection, joined)) };
}
