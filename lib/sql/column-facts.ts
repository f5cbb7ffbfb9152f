import { aggregatesOf, type Version } from '../definitions/model';
import { isNumeric } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';

/** What one quick scan shows of a column. Facts let the compiler leave work out; they never change a result. */
export interface ColumnFacts {
  /** `<source>.<column>` */
  key: string;
  hasNulls: boolean;
  /** The largest absolute value. */
  magnitude: number;
}

/** The query that gives the facts of the number columns that a version aggregates; undefined where there are none. */
export function compileColumnFacts(dialect: Dialect, version: Version, silver: Record<string, Sql>): Sql | undefined {
  const scans = aggregatesOf(version).flatMap(({ source, column }) => {
    if (!column || !isNumeric(column.type)) return [];
    const value = dialect.name(column.name);
    return `SELECT ${dialect.text(`${source}.${column.name}`)} AS key, count(${value}) < count(*) AS hasNulls,
      coalesce(max(abs(CAST(${value} AS DOUBLE))), 0) AS magnitude FROM ${silver[source]}`;
  });
  return [...new Set(scans)].join(' UNION ALL ') || undefined;
}
