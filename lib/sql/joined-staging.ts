// Gives each label the features of its entity's newest gold row that the alignment allows.
import type { Version } from '../definitions/model';
import { BUCKET, type Staging } from '../definitions/staging';
import type { DayRange } from '../planning/days';
import type { Dialect, Sql } from '../types/dialect';
import { DAY_MS } from '../types/duration';
import { floorDivide, when } from '../types/sql';
import { tieOrder } from './latest-rows';
import { inDays, type Selection, Steps, select, unchanged, unionByName } from './query';
import { bucketOf, probeSelection, stagedColumns } from './staging';

/** The two sides of the join. `gold` has its time in `_at`. */
interface Sides {
  labels: Sql;
  /** The labels'. */
  columns: Selection;
  gold: Sql;
  /** What both have the entity in. */
  keys: Sql[];
}

interface Join extends Sides {
  dialect: Dialect;
  steps: Steps;
  version: Version;
  /** The latest time of a gold row that a label may take. */
  cutoff: Sql;
}

function plainSides(dialect: Dialect, steps: Steps, staging: Staging, labels: Sql, gold: Sql): Sides {
  const selection = probeSelection(dialect, staging);
  return {
    labels: steps.add('labels', select(selection, `${labels} _labels`)),
    columns: unchanged(Object.keys(selection)),
    gold: `${gold} _rows`,
    keys: staging.version.entity.map(dialect.name),
  };
}

/**
 * Within one process, numbers sort and join in half the time of text. So each of the labels' entities gets a number,
 * and its bucket, once.
 */
function numberedSides(dialect: Dialect, steps: Steps, staging: Staging, labels: Sql, gold: Sql): Sides {
  const {
    keys,
    version,
    labels: { set, own },
  } = staging;
  const distinct = `(SELECT DISTINCT ${[...new Set(keys)].map(dialect.name).join(', ')}
    FROM ${labels} _labels) _distinct`;
  const hasBuckets = set.entity.every((key) => keys.includes(key));
  const numbered = {
    ...Object.fromEntries(keys.map((key, index) => [`_key${index}`, dialect.name(key)])),
    _entity: 'CAST(row_number() OVER () AS INT)',
    _entity_bucket: hasBuckets ? bucketOf(dialect, { set, own: { ...own, id: set.entity } }) : 'NULL',
  };
  const entities = steps.materialized('entities', select(numbered, distinct));
  const on = (names: readonly string[]): Sql =>
    names.map((name, index) => `${dialect.name(name)} = _key${index}`).join(' AND ');
  const selection = {
    ...probeSelection(dialect, staging),
    [BUCKET.name]: `coalesce(_entity_bucket, ${bucketOf(dialect, staging.labels)})`,
    _entity: '_entity',
  };
  return {
    labels: steps.add('labels', select(selection, `${labels} _labels LEFT JOIN ${entities} ON ${on(keys)}`)),
    columns: unchanged(Object.keys(selection)),
    gold: `(SELECT _gold.*, _entity FROM ${gold} _gold JOIN ${entities} ON ${on(version.entity)}) _rows`,
    keys: ['_entity'],
  };
}

/** The labels, with the time of each one's newest gold row in `_found`. Only keys and times are sorted. */
function findTimes({ dialect, labels, columns, gold, keys, cutoff }: Join): Sql {
  if (dialect.hasAsOfJoin) {
    const on = [...keys.map((key) => `_labels.${key} = _gold.${key}`), `${cutoff} >= _gold._at`].join(' AND ');
    return `SELECT _labels.*, _gold._at AS _found
      FROM ${labels} _labels ASOF LEFT JOIN (SELECT ${keys}, _at FROM ${gold}) _gold ON ${on}`;
  }
  const merged = unionByName([
    { selection: { ...columns, _at: cutoff, _probe: 'TRUE' }, from: labels },
    { selection: { ...unchanged([...keys, '_at']), _probe: 'FALSE' }, from: gold },
  ]);
  const upToRow = `PARTITION BY ${keys} ORDER BY _at, _probe ROWS UNBOUNDED PRECEDING`;
  const running = `max(${when('NOT _probe', '_at')}) OVER (${upToRow})`;
  return `SELECT * FROM (${select({ '*': '*', _found: running }, `(${merged}) _merged`)}) _found_times WHERE _probe`;
}

/** The features of one gold row for each entity and time: at least for those that the labels in `timed` ask for. */
function newestRows({ dialect, steps, version, gold, keys: entity }: Join, timed?: Sql): Sql {
  const keys = [...entity, '_at'];
  const columns = unchanged([...keys, ...version.features.map(({ name }) => dialect.name(name))]);
  const rank = `row_number() OVER (PARTITION BY ${keys} ORDER BY ${tieOrder(dialect, version)})`;
  const firstOf = (wanted: Sql): Sql => {
    const ranked = select({ ...columns, _rank: rank }, `${gold} SEMI JOIN ${wanted} USING (${keys})`);
    return select(columns, `(${ranked}) _ranked`, '_rank = 1');
  };
  if (timed && !dialect.countsBeforeRanking) return firstOf(timed);
  const tied = steps.add('tied', `SELECT ${keys} FROM ${gold} GROUP BY ${keys} HAVING count(*) > 1`);
  return `${select(columns, `${gold} ANTI JOIN ${tied} USING (${keys})`)} UNION ALL ${firstOf(tied)}`;
}

/** The labels with their features and `_at`, by finding each one's time first and then that time's row. */
function inTwoJoins(join: Join, maxAgeMs: number | undefined): Sql {
  const { steps, columns, keys } = join;
  const asOfMs = maxAgeMs === undefined ? '_found' : when(`_t - _found <= ${maxAgeMs}`, '_found');
  const timed = steps.milestone('timed', select({ ...columns, _at: asOfMs }, steps.add('found', findTimes(join))));
  return `${timed} LEFT JOIN (${newestRows(join, timed)}) _newest USING (${keys}, _at)`;
}

/** The same by sorting gold's rows whole, which pays only where the labels take a good share of them. */
function inOneJoin(join: Join, maxAgeMs: number | undefined): Sql {
  const { dialect, version, labels, keys, cutoff } = join;
  const on = [...keys.map((key) => `_labels.${key} = _newest.${key}`), `${cutoff} >= _newest._at`].join(' AND ');
  const found = [...version.features.map(({ name }) => dialect.name(name)), '_at'].map((name) => {
    const value = `_newest.${name}`;
    return [name, maxAgeMs === undefined ? value : when(`_t - _newest._at <= ${maxAgeMs}`, value)];
  });
  const joined = `${labels} _labels ASOF LEFT JOIN (${newestRows(join)}) _newest ON ${on}`;
  return `(${select({ '_labels.*': '_labels.*', ...Object.fromEntries(found) }, joined)}) _joined`;
}

export interface JoinedRows {
  labels: Sql;
  gold: Sql;
  /** Whether the labels are about as many as gold's rows, or more. It changes no result. */
  isDense: boolean;
}

export function compileJoinedStaging(
  dialect: Dialect,
  staging: Staging,
  range: DayRange,
  { labels, gold, isDense }: JoinedRows,
  steps = new Steps(),
): Sql {
  const { version, align, maxAgeMs } = staging;
  const sides = (dialect.hasAsOfJoin ? numberedSides : plainSides)(
    dialect,
    steps,
    staging,
    `(SELECT * FROM ${labels} _all WHERE ${inDays([range])})`,
    `(SELECT *, ${dialect.epochMillis('event_time')} AS _at FROM ${gold} _gold)`,
  );
  const cutoff = align === 'latest' ? '_t' : `${floorDivide(dialect, '_t', DAY_MS)} * ${DAY_MS} - 1`;
  const join: Join = { ...sides, dialect, steps, version, cutoff };
  const joined = (isDense && dialect.hasAsOfJoin ? inOneJoin : inTwoJoins)(join, maxAgeMs);
  return steps.finish(select(stagedColumns(dialect, staging, '_at'), joined));
}
