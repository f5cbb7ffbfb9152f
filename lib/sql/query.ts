// Small pieces that every query is built from. Names that start with _ are ours: users' names cannot.

import type { Dates } from '../planning/dates';
import type { DayRange } from '../planning/days';
import type { Dialect, Sql } from '../types/dialect';
import { DAY_MS } from '../types/duration';
import { floorDivide } from '../types/sql';

/** A select list: expressions by the name that each is given, already quoted. */
export type Selection = Record<Sql, Sql>;

export const unchanged = (columns: readonly Sql[]): Selection => Object.fromEntries(columns.map((c) => [c, c]));

export function select(selection: Selection, from: Sql, where?: Sql): Sql {
  const list = Object.entries(selection).map(([name, value]) => (name === value ? name : `${value} AS ${name}`));
  return `SELECT ${list.join(', ')} FROM ${from}${where ? ` WHERE ${where}` : ''}`;
}

/** A select list that grows as expressions are asked for, and has each of them once. */
export class Columns {
  readonly selection: Selection = {};
  private readonly names = new Map<Sql, Sql>();

  constructor(private readonly prefix: string) {}

  /** Returns the name of the expression's column. */
  add(expression: Sql): Sql {
    const name = this.names.get(expression) ?? `${this.prefix}${this.names.size}`;
    this.names.set(expression, name);
    this.selection[name] = expression;
    return name;
  }
}

export interface Branch {
  selection: Selection;
  from: Sql;
  where?: Sql;
}

/** Stacks branches by column name, with null where a branch lacks a column. */
export function unionByName(branches: readonly Branch[]): Sql {
  const names = [...new Set(branches.flatMap(({ selection }) => Object.keys(selection)))];
  return branches
    .map(({ selection, from, where }) =>
      select(Object.fromEntries(names.map((name) => [name, selection[name] ?? 'NULL'])), from, where),
    )
    .join('\nUNION ALL ');
}

/** How an engine sets a query's rows aside. Each gives the relation that reads them back. */
export interface StepStores {
  checkpoint?(query: Sql): Sql;
  /** For an engine that would else plan and compute a step anew for each step that reads it. */
  keep?(query: Sql): Sql;
}

const STEP_NAME = /\b_[a-z_]+_\d+\b/g;

/** The named steps of one query. */
export class Steps {
  private readonly steps = new Map<Sql, Sql>();
  private readonly once = new Set<Sql>();

  constructor(private readonly stores: StepStores = {}) {}

  /** Adds a step and returns its name. */
  add(purpose: string, query: Sql): Sql {
    const name = `_${purpose}_${this.steps.size}`;
    this.steps.set(name, query);
    return name;
  }

  /** For DuckDB: adds a step whose rows may differ each time that it is computed, so that it is computed once. */
  materialized(purpose: string, query: Sql): Sql {
    const name = this.add(purpose, query);
    this.once.add(name);
    return name;
  }

  private addStored(purpose: string, query: Sql, store?: (query: Sql) => Sql): Sql {
    return this.add(purpose, store ? `SELECT * FROM ${store(this.finish(query))}` : query);
  }

  /** Adds a step after which the plan may be cut. */
  milestone(purpose: string, query: Sql): Sql {
    return this.addStored(purpose, query, this.stores.checkpoint);
  }

  /** Adds a step that several others read. */
  shared(purpose: string, query: Sql): Sql {
    return this.addStored(purpose, query, this.stores.checkpoint ?? this.stores.keep);
  }

  /** The query with the steps that it reads. Spark would analyse the others too. */
  finish(query: Sql): Sql {
    const wanted = new Set<Sql>(query.match(STEP_NAME));
    for (const name of wanted) for (const earlier of this.steps.get(name)?.match(STEP_NAME) ?? []) wanted.add(earlier);
    const used = [...this.steps]
      .filter(([name]) => wanted.has(name))
      .map(([name, step]) => `${name} AS ${this.once.has(name) ? 'MATERIALIZED ' : ''}(${step})`);
    return used.length > 0 ? `WITH ${used.join(',\n')}\n${query}` : query;
  }
}

/** The UTC day of epoch milliseconds. A cast from a timestamp would go through the calendar. */
export const dayOf = (dialect: Dialect, millis: Sql): Sql => dialect.fromDays(floorDivide(dialect, millis, DAY_MS));

const MOST_RANGE_TESTS = 50;

/** Whether `dt` is in one of the ranges. Nested in halves, as a long flat OR overflows the engines' parsers. */
export function inDays(ranges: readonly DayRange[]): Sql {
  if (ranges.length > MOST_RANGE_TESTS) {
    const half = ranges.length >> 1;
    return `(${inDays(ranges.slice(0, half))} OR ${inDays(ranges.slice(half))})`;
  }
  return `(${ranges.map(({ start, end }) => `dt BETWEEN DATE '${start}' AND DATE '${end}'`).join(' OR ') || 'FALSE'})`;
}

/** Whether `dt` is between dates of which either may be absent. */
export function inDates({ startDate, endDate }: Dates): Sql {
  if (startDate === undefined && endDate === undefined) return 'TRUE';
  return inDays([{ start: startDate ?? '0001-01-01', end: endDate ?? '9999-12-31' }]);
}
