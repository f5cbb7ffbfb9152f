// The rows that go to the online store. Each has the version's columns and:
// - `_superseded`: the time of the entity's latest row that may have been published from days that have since changed;
// - `_history`: true for a row that is for the offline store.
// A row without an `event_time` says that its entity has none left.

import { sourceOf, type Version } from '../definitions/model';
import { comparableSql } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';
import { bigint } from '../types/sql';
import { type Branch, type Selection, Steps, select, unchanged, unionByName } from './query';

/** Some of a gold table's rows. Ticks later than `horizonMs` lie in the future, and do not count yet. */
export interface GoldSlice {
  rows: Sql;
  horizonMs?: number;
}

export interface LatestInputs {
  /** The days that changed, as they are now. */
  changed: GoldSlice;
  /** Those of them whose rows the offline store lacks. Default: all. */
  history?: GoldSlice;
  /** The same days at each earlier time that they may have been published. */
  superseded: GoldSlice[];
  /** The changed days as the store has them, where entities whose last row in those is the same need no look. */
  published?: GoldSlice;
  /** The whole table, in spans of days, newest first. Each is read only for the entities that those before it lack. */
  spans: GoldSlice[];
  /** Whether the changed days have so few entities that every Spark task can hold them. */
  areFew: boolean;
}

function sliceOf(dialect: Dialect, { rows, horizonMs }: GoldSlice): Sql {
  return horizonMs === undefined
    ? rows
    : `(SELECT * FROM ${rows} _gold WHERE event_time <= ${dialect.fromMillis(bigint(horizonMs))})`;
}

/** Puts an entity's latest row first. Rows of one instant go by id, then content. */
export function tieOrder(dialect: Dialect, version: Version): Sql {
  const { id, columns, time } = sourceOf(version);
  const content = columns.map(({ name }) => name).sort();
  const ties = version.everyMs ? [] : [...id, ...content].filter((name) => name !== time);
  return ['event_time', ...ties.map(dialect.name)].map((column) => `${column} DESC NULLS LAST`).join(', ');
}

/**
 * Each entity's latest row, of the entities in `wanted` if that is given. With `areFew`, Spark waits for them before it
 * scans, and so scans nothing where there are none.
 */
function latestOf(dialect: Dialect, version: Version, rows: Sql, wanted?: Sql, areFew = false): Sql {
  const keys = version.entity.map(dialect.name).join(', ');
  const order = tieOrder(dialect, version);
  const hint = (relation: string): Sql => (areFew ? `/*+ BROADCAST(${relation}) */` : '');
  // Finding the times first reads two columns of the table, and leaves few rows to sort.
  const onlyWanted = wanted ? `SEMI JOIN ${wanted} _wanted USING (${keys})` : '';
  const times = `SELECT ${hint('_wanted')} ${keys}, max(event_time) AS event_time
    FROM ${rows} _all ${onlyWanted} GROUP BY ${keys}`;
  const ranked = `SELECT ${hint('_times')} *, row_number() OVER (PARTITION BY ${keys} ORDER BY ${order}) AS _rank
    FROM ${rows} _rows SEMI JOIN (${times}) _times USING (${keys}, event_time)`;
  return select(unchanged(version.columns.map(({ name }) => dialect.name(name))), `(${ranked}) _ranked`, '_rank = 1');
}

/** The query that gives the rows to publish after some days changed; with `withHistory`, all rows of those days too. */
export function compileUpdates(dialect: Dialect, version: Version, inputs: LatestInputs, withHistory: boolean): Sql {
  const steps = new Steps();
  const entity = version.entity.map(dialect.name);
  const keys = entity.join(', ');
  const changed = `${sliceOf(dialect, inputs.changed)} _changed`;
  const history = `${sliceOf(dialect, inputs.history ?? inputs.changed)} _changed`;
  const touched = unionByName([
    { selection: { ...unchanged(entity), _superseded: `CAST(NULL AS ${dialect.type('timestamp')})` }, from: changed },
    ...inputs.superseded.map((slice) => ({
      selection: { ...unchanged(entity), _superseded: 'event_time' },
      from: `${sliceOf(dialect, slice)} _old`,
    })),
  ]);
  const compared = version.columns.map(({ name, type }) => [
    dialect.name(name),
    comparableSql(type, dialect.name(name)),
  ]);
  const lastIn = (slice: GoldSlice): Sql =>
    `(${select(Object.fromEntries(compared), `(${latestOf(dialect, version, sliceOf(dialect, slice))}) _last`)})`;
  const same = inputs.published && `(${lastIn(inputs.changed)} INTERSECT ${lastIn(inputs.published)})`;
  const differing = same ? `ANTI JOIN ${same} _same USING (${keys})` : '';
  const affected = steps.add(
    'affected',
    `SELECT ${keys}, max(_superseded) AS _superseded FROM (${touched}) _touched ${differing} GROUP BY ${keys}`,
  );
  const found: Sql[] = [];
  let wanted = affected;
  for (const span of inputs.spans) {
    const rows = steps.add('found', latestOf(dialect, version, sliceOf(dialect, span), wanted, inputs.areFew));
    found.push(`SELECT * FROM ${rows}`);
    wanted = `(SELECT ${keys} FROM ${wanted} _sought ANTI JOIN ${rows} USING (${keys}))`;
  }
  const latest = `(${found.join(' UNION ALL ')}) _latest`;

  const row: Selection = unchanged(version.columns.map(({ name }) => dialect.name(name)));
  const branches: Branch[] = [
    {
      selection: { ...row, _superseded: '_superseded', _history: 'FALSE' },
      from: `${affected} LEFT JOIN ${latest} USING (${keys})`,
    },
  ];
  if (withHistory) branches.push({ selection: { ...row, _history: 'TRUE' }, from: history });
  return steps.finish(unionByName(branches));
}

/** The query that gives every entity's latest row, or that of about `sample` entities chosen at random. */
export function compileLatest(dialect: Dialect, version: Version, gold: GoldSlice, sample?: number): Sql {
  const latest = latestOf(dialect, version, sliceOf(dialect, gold));
  return sample === undefined ? latest : `${latest} ORDER BY random() LIMIT ${sample}`;
}
