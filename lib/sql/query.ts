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

/** The named steps of one query. */
export class Steps {
  private readonly steps: Sql[] = [];

  /** `checkpoint` stores a query's rows, and gives the relation that reads them back. */
  constructor(private readonly checkpoint?: (query: Sql) => Sql) {}

  /** Adds a step and returns its name. */
  add(purpose: string, query: Sql): Sql {
    const name = `_${purpose}_${this.steps.length}`;
    this.steps.push(`${name} AS (${query})`);
    return name;
  }

  /** Adds a step after which the plan may be cut. */
  milestone(purpose: string, query: Sql): Sql {
    const { checkpoint } = this;
    return this.add(purpose, checkpoint ? `SELECT * FROM ${checkpoint(this.finish(query))}` : query);
  }

  finish(query: Sql): Sql {
    return this.steps.length > 0 ? `WITH ${this.steps.join(',\n')}\n${query}` : query;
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
