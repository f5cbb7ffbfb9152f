// A version's features at label rows.

import { AS_OF, BUCKET, type Labels, type Staging } from '../definitions/staging';
import type { Day, DayRange } from '../planning/days';
import type { JoinStats } from '../planning/table-state';
import type { Dialect, Sql } from '../types/dialect';
import { askedFeatures } from './asked-features';
import type { EntityQuery } from './by-entity';
import { dayOf, inDays, type Selection, unchanged } from './query';
import type { SilverRelations } from './silver';

/** A label's bucket: that of its entity or, so that labels without one do not pile up, of its id. */
export function bucketOf(dialect: Dialect, { set, own }: Pick<Labels, 'set' | 'own'>): Sql {
  const asText = (name: string): Sql => {
    const isTime = own.columns.some((column) => column.name === name && column.type === 'timestamp');
    const value = isTime ? dialect.epochMillis(dialect.name(name)) : dialect.name(name);
    return `CAST(${value} AS ${dialect.type('string')})`;
  };
  const joined = (names: readonly string[]): Sql => names.map(asText).join(" || '/' || ");
  // The engines' own hashes are quicker, and may change from one release to the next.
  const digest = `md5(coalesce(${joined(set.entity)}, ${joined(own.id)}))`;
  return `(${dialect.fromHex(`substr(${digest}, 1, 8)`)} % ${set.buckets})`;
}

/** The labels' own columns travel under other names, which no column of the version can have. */
export const carried = (index: number): Sql => `_label${index}`;

export function probeSelection(
  dialect: Dialect,
  { labels, version, keys, keyColumns, rowColumns }: Staging,
): Selection {
  return Object.fromEntries([
    ...version.entity.map((key, index) => [dialect.name(key), dialect.name(keys[index] ?? key)]),
    ...keyColumns.map(({ name }, index) => [carried(index), dialect.name(name)]),
    ...rowColumns.flatMap(({ name, type, label }) =>
      label ? [[dialect.name(name), `CAST(${dialect.name(label)} AS ${dialect.type(type)})`]] : [],
    ),
    [BUCKET.name, bucketOf(dialect, labels)],
    ['_t', dialect.epochMillis(dialect.name(labels.own.time))],
  ]);
}

export function stagedColumns(dialect: Dialect, { keyColumns, version }: Staging, asOfMs: Sql): Selection {
  return {
    ...Object.fromEntries(keyColumns.map(({ name }, index) => [dialect.name(name), carried(index)])),
    ...unchanged(version.features.map(({ name }) => dialect.name(name))),
    [AS_OF.name]: dialect.fromMillis(asOfMs),
    [BUCKET.name]: BUCKET.name,
    dt: dayOf(dialect, '_t'),
  };
}

/** Computes each label's features from silver, at the label's own time. */
export function exactStaging(staging: Staging, range: DayRange, silver: SilverRelations): EntityQuery {
  return askedFeatures(staging, range, silver, {
    input: {
      rows: `(SELECT * FROM ${silver[staging.source]} _own WHERE ${inDays([range])})`,
      columns: staging.labels.own.columns,
      keys: staging.keys,
    },
    probes: (dialect) => probeSelection(dialect, staging),
    output: (dialect, asOfMs) => stagedColumns(dialect, staging, asOfMs()),
    columns: staging.columns,
  });
}

/** Aggregates over a day of staged rows, for `joinStatsOf`. */
export function joinFigures(dialect: Dialect, { labels, version }: Staging): Selection {
  const age = `(${dialect.epochMillis(dialect.name(labels.own.time))} - ${dialect.epochMillis(AS_OF.name)})`;
  return {
    n_matched: `count(${AS_OF.name})`,
    total_age: `coalesce(sum(CAST(${age} AS DOUBLE)), 0)`,
    oldest: `coalesce(max(${age}), 0)`,
    nulls: dialect.list(version.features.map(({ name }) => `count(*) - count(${dialect.name(name)})`)),
  };
}

export interface JoinFigures {
  dt: Day;
  n_matched: number;
  total_age: number;
  oldest: number;
  nulls: number[];
}

export function joinStatsOf(features: readonly string[], row: JoinFigures): JoinStats {
  const nulls = features.flatMap((name, index) => (row.nulls[index] ? [[name, row.nulls[index]]] : []));
  return {
    matched: row.n_matched,
    totalAgeMs: Number(row.total_age),
    oldestMs: row.oldest,
    nulls: Object.fromEntries(nulls),
  };
}
