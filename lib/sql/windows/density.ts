import { groupBy } from '../../collections';
import { aggregatesOf, sourceOf, type Version } from '../../definitions/model';
import type { Dialect, Sql } from '../dialect';
import { floorDivide } from '../query';
import type { SilverRelations } from '../transforms';

/** Up to about here, aggregating each frame anew costs less than the linear forms' extra shuffles and sorts. */
const MOST_EVENTS_PER_FRAME = 100;

/** The query that says, in `sparse`, whether the average event has few others in each source's longest window. */
export function compileDensity(dialect: Dialect, version: Version, silver: SilverRelations): Sql {
  const keys = version.entity.map(dialect.name);
  const densities = groupBy(aggregatesOf(version), ({ source }) => source).map((features) => {
    const { name, time } = sourceOf(version, features[0].source);
    const lengthMs = Math.max(...features.map(({ window }) => window.farMs - window.nearMs + 1));
    const block = floorDivide(dialect, dialect.epochMillis(dialect.name(time)), lengthMs);
    const counts = `SELECT CAST(count(*) AS DOUBLE) AS n FROM ${silver[name]} WHERE ${keys.map((key) => `${key} IS NOT NULL`).join(' AND ')} GROUP BY ${[...keys, block].join(', ')}`;
    return `SELECT sum(n * n) / sum(n) AS density FROM (${counts}) _counts`;
  });
  return `SELECT coalesce(max(density), 0) <= ${MOST_EVENTS_PER_FRAME} AS sparse FROM (${densities.join(' UNION ALL ')}) _densities`;
}
