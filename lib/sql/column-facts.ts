import { slidingOf, type Version } from '../definitions/model';
import { isNumeric } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';

/** The query that gives the `ColumnFacts` of the number columns that a version aggregates, if it has any. */
export function compileColumnFacts(dialect: Dialect, version: Version, silver: Record<string, Sql>): Sql | undefined {
  const scans = slidingOf(version).flatMap(({ source, column }) => {
    if (!column || !isNumeric(column.type)) return [];
    const value = dialect.name(column.name);
    return `SELECT ${dialect.text(`${source}.${column.name}`)} AS key, count(${value}) < count(*) AS hasNulls,
      coalesce(max(abs(CAST(${value} AS DOUBLE))), 0) AS magnitude FROM ${silver[source]}`;
  });
  return [...new Set(scans)].join(' UNION ALL ') || undefined;
}
