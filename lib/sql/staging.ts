// A version's features at label rows.

import type { Version } from '../definitions/model';
import { AS_OF, BUCKET, type Labels, type Staging } from '../definitions/staging';
import type { Day, DayRange } from '../planning/days';
import type { JoinStats } from '../planning/table-state';
import type { Dialect, Sql } from '../types/dialect';
import { DAY_MS } from '../types/duration';
import { floorDivide, when } from '../types/sql';
import { askedFeatures } from './asked-features';
import type { EntityQuery } from './by-entity';
import { tieOrder } from './latest-rows';
import { dayOf, inDays, type Selection, Steps, select, unchanged, unionByName } from './query';
import type { SilverRelations } from './silver';

/** A label's bucket: that of its entity or, so that labels without one do not pile up, of its id. */
export function bucketOf(dialect: Dialect, { set, own }: Labels): Sql {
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

function probeSelection(dialect: Dialect, { labels, version, keys, keyColumns, rowColumns }: Staging): Selection {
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

function output(dialect: Dialect, { keyColumns, version }: Staging, asOfMs: Sql): Selection {
  return {
    ...Object.fromEntries(keyColumns.map(({ name }, index) => [dialect.name(name), carried(index)])),
    ...unchanged(version.features.map(({ name }) => dialect.name(name))),
    [AS_OF.name]: dialect.fromMillis(asOfMs),
    [BUCKET.name]: BUCKET.name,
    dt: dayOf(dialect, '_t'),
  };
}

const labelsIn = (labels: Sql, range: DayRange): Sql =>
  `(SELECT * FROM ${labels} _all WHERE ${inDays([range])}) _labels`;

/** Computes each label's features from silver, at the label's own time. */
export function exactStaging(staging: Staging, range: DayRange, silver: SilverRelations): EntityQuery {
  return askedFeatures(staging, range, silver, {
    input: {
      rows: `(SELECT * FROM ${silver[staging.source]} _own WHERE ${inDays([range])})`,
      columns: staging.labels.own.columns,
      keys: staging.keys,
    },
    probes: (dialect) => probeSelection(dialect, staging),
    output: (dialect, asOfMs) => output(dialect, staging, asOfMs()),
    columns: staging.columns,
  });
}

/** Of one query that joins labels to gold. `gold` has its time in `_at`, and a label may take rows up to `cutoff`. */
interface Join {
  dialect: Dialect;
  steps: Steps;
  version: Version;
  labels: Sql;
  columns: Selection;
  gold: Sql;
  cutoff: Sql;
}

/** The labels, with the time of each one's newest gold row in `_found`. Only keys and times are sorted. */
function findTimes({ dialect, version, labels, columns, gold, cutoff }: Join): Sql {
  const entity = version.entity.map(dialect.name);
  if (dialect.hasAsOfJoin) {
    const on = [...entity.map((key) => `_labels.${key} = _gold.${key}`), `${cutoff} >= _gold._at`].join(' AND ');
    return `SELECT _labels.*, _gold._at AS _found
      FROM ${labels} _labels ASOF LEFT JOIN (SELECT ${entity}, _at FROM ${gold}) _gold ON ${on}`;
  }
  const merged = unionByName([
    { selection: { ...columns, _at: cutoff, _probe: 'TRUE' }, from: labels },
    { selection: { ...unchanged([...entity, '_at']), _probe: 'FALSE' }, from: gold },
  ]);
  const upToRow = `PARTITION BY ${entity} ORDER BY _at, _probe ROWS UNBOUNDED PRECEDING`;
  const running = `max(${when('NOT _probe', '_at')}) OVER (${upToRow})`;
  return `SELECT * FROM (${select({ '*': '*', _found: running }, `(${merged}) _merged`)}) _found_times WHERE _probe`;
}

/** The features of one gold row for each entity and time that the labels in `timed` ask for. */
function newestRows({ dialect, steps, version, gold }: Join, timed: Sql): Sql {
  const keys = [...version.entity.map(dialect.name), '_at'];
  const columns = unchanged([...keys, ...version.features.map(({ name }) => dialect.name(name))]);
  const rank = `row_number() OVER (PARTITION BY ${keys} ORDER BY ${tieOrder(dialect, version)})`;
  const firstOf = (wanted: Sql): Sql => {
    const ranked = select({ ...columns, _rank: rank }, `${gold} SEMI JOIN ${wanted} USING (${keys})`);
    return select(columns, `(${ranked}) _ranked`, '_rank = 1');
  };
  if (!dialect.countsBeforeRanking) return firstOf(timed);
  const tied = steps.add('tied', `SELECT ${keys} FROM ${gold} GROUP BY ${keys} HAVING count(*) > 1`);
  return `${select(columns, `${gold} ANTI JOIN ${tied} USING (${keys})`)} UNION ALL ${firstOf(tied)}`;
}

/** The query that gives each label the features of its entity's newest gold row that the alignment allows. */
export function compileJoinedStaging(
  dialect: Dialect,
  staging: Staging,
  range: DayRange,
  labels: Sql,
  gold: Sql,
  steps = new Steps(),
): Sql {
  const { version, align, maxAgeMs } = staging;
  const selection = probeSelection(dialect, staging);
  const join: Join = {
    dialect,
    steps,
    version,
    labels: steps.add('labels', select(selection, labelsIn(labels, range))),
    columns: unchanged(Object.keys(selection)),
    gold: `(SELECT *, ${dialect.epochMillis('event_time')} AS _at FROM ${gold} _gold) _rows`,
    cutoff: align === 'latest' ? '_t' : `${floorDivide(dialect, '_t', DAY_MS)} * ${DAY_MS} - 1`,
  };
  const asOfMs = maxAgeMs === undefined ? '_found' : when(`_t - _found <= ${maxAgeMs}`, '_found');
  const timed = steps.milestone('timed', select({ ...join.columns, _at: asOfMs }, steps.add('found', findTimes(join))));
  const keys = version.entity.map(dialect.name);
  const joined = `${timed} LEFT JOIN (${newestRows(join, timed)}) _newest USING (${keys}, _at)`;
  return steps.finish(select(output(dialect, staging, '_at'), joined));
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
