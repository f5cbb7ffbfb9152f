// Features the slow and obvious way, a join and a GROUP BY, for `verify` to hold the real query to. It shares only the
// rendering of expressions and of wide ints with that.

import { aggregationOf } from '../aggregations';
import {
  type AggregateFeature,
  aggregatesOf,
  groupByWindow,
  type LookupFeature,
  lookupsOf,
  pathOf,
  type Source,
  settingsOf,
  sourceOf,
  type Version,
} from '../definitions/model';
import { renderExpression } from '../expressions/render';
import type { Dialect, Sql } from '../types/dialect';
import { intDifference } from '../types/sql';
import { asKnownKey, KNOWN_UNTIL, knownMs } from './as-known';
import { dimensionKey } from './dimension-states';
import { eventValueSql } from './event-value';
import { Columns, Steps, select, unchanged } from './query';

/** Beside each feature, the result has its recomputed value and, where doubles were added, the sum of their sizes. */
export const expectedColumn = (name: string): string => `_expected_${name}`;
export const scaleColumn = (name: string): string => `_scale_${name}`;

/** The sampled rows. Their keys have other names, so that a feature's `where` sees only the source's columns. */
interface SampledRows {
  dialect: Dialect;
  version: Version;
  /** A row for each entity and time. */
  probes: Sql;
  /** The entity's columns, and then the time. */
  keys: Sql[];
}

const keyColumn = (index: number): Sql => `_key${index}`;

/** The conditions under which a row of a source is as it was known at a time. */
function countsAt(dialect: Dialect, source: Source, timeMs: Sql): Sql[] {
  if (!source.knownAt) return [];
  return [`${knownMs(dialect, source)} <= ${timeMs}`, `(${KNOWN_UNTIL.name} <= ${timeMs}) IS NOT TRUE`];
}

/** The query that gives features of one source and window for each probe. Defaults are left to the caller. */
function plainWindow(
  { dialect, version, probes, keys }: SampledRows,
  features: [AggregateFeature, ...AggregateFeature[]],
  events: Sql,
): Sql {
  const [{ source, window }] = features;
  const own = sourceOf(version, source);
  const { time, id } = own;
  const eventMs = dialect.epochMillis(dialect.name(time));
  const rowMs = dialect.epochMillis(keyColumn(version.entity.length));
  const order = [time, ...id].map(dialect.name);
  const byProbe = keys.join(', ');

  const inputs = new Columns('_value');
  const results = unchanged(keys);
  for (const feature of features) {
    const { plainSql, roundingScale } = aggregationOf(feature.agg);
    const input = eventValueSql(dialect, feature);
    const value = inputs.add(input);
    const aboveLeast = (): Sql => inputs.add(intDifference(input, `min(${input}) OVER (PARTITION BY ${byProbe})`));
    const frequency = (): Sql => inputs.add(`count(*) OVER (PARTITION BY ${byProbe}, ${input})`);
    const named = { feature: settingsOf(feature), path: pathOf(version, feature) };
    const expected = plainSql({ dialect, ...named, value, order, eventMs, rowMs, aboveLeast, frequency });
    results[dialect.name(expectedColumn(feature.name))] = expected;
    if (roundingScale && named.feature.valueType === 'double') {
      results[dialect.name(scaleColumn(feature.name))] = `sum(abs(${value}))`;
    }
  }

  const isHeld = [
    ...version.entity.map((key, index) => `${dialect.name(key)} = ${keyColumn(index)}`),
    `${rowMs} - ${eventMs} BETWEEN ${window.nearMs} AND ${window.farMs}`,
    ...countsAt(dialect, own, rowMs),
  ];
  const held = select({ '*': '*', ...inputs.selection }, `${probes} JOIN ${events} _events ON ${isHeld.join(' AND ')}`);
  return `${select(results, `(${held}) _held`)} GROUP BY ${byProbe}`;
}

/** The join that gives the `_rows` of the sample what a lookup should be. */
function plainLookup(dialect: Dialect, version: Version, lookup: LookupFeature, sample: Sql, rows: Sql): Sql {
  const dimension = sourceOf(version, lookup.source);
  const own = [...lookup.keys.map(dialect.name), 'event_time'];
  const names = own.map((_, index) => dialect.name(`_asked${index}_${lookup.name}`));
  const askedBy = names.join(', ');
  const renamed = own.map((column, index) => `${column} AS ${names[index]}`).join(', ');
  const asked = `(SELECT DISTINCT ${renamed}, ${dialect.epochMillis('event_time')} AS _ms FROM ${sample}) _asked`;
  const stateMs = dialect.epochMillis(dialect.name(dimension.time));
  const isPast = [`${stateMs} <= _ms`, ...countsAt(dialect, dimension, '_ms')];
  const isOwn = (dimension.key ?? []).map((key, index) => `${dialect.name(key)} = ${names[index]}`);
  const newest = `max(${dialect.struct({ ms: stateMs, v: dialect.name(lookup.column) })})`;
  const states = `SELECT ${askedBy}, ${newest} AS _state
    FROM ${asked} JOIN ${rows} _rows ON ${[...isOwn, ...isPast].join(' AND ')} GROUP BY ${askedBy}`;
  const joins = [asked, `LEFT JOIN (${states}) _states USING (${askedBy})`];
  const holds = ['_state IS NOT NULL'];
  if (lookup.maxAgeMs !== undefined) holds.push(`_ms - _state.ms <= ${lookup.maxAgeMs}`);
  if (dimension.snapshots) {
    const times = [dimension.time, ...(dimension.knownAt ? [dimension.knownAt, KNOWN_UNTIL.name] : [])];
    const copies = `(SELECT DISTINCT ${[...new Set(times)].map(dialect.name).join(', ')} FROM ${rows} _rows) _times`;
    joins.push(
      `LEFT JOIN (SELECT ${askedBy}, max(${stateMs}) AS _copy
        FROM ${asked} JOIN ${copies} ON ${isPast.join(' AND ')} GROUP BY ${askedBy}) _copies USING (${askedBy})`,
    );
    holds.push('_state.ms = _copy');
  }
  const otherwise = lookup.default ? renderExpression(dialect, lookup.default) : 'NULL';
  const expected = `CASE WHEN ${holds.join(' AND ')} THEN _state.v ELSE ${otherwise} END`;
  const answers = select(
    { ...unchanged(names), [dialect.name(expectedColumn(lookup.name))]: expected },
    joins.join(' '),
  );
  const isSame = own.map((column, index) => `(_rows.${column} IS NOT DISTINCT FROM ${names[index]})`);
  return `LEFT JOIN (${answers}) ${dialect.name(`_lookup_${lookup.name}`)} ON ${isSame.join(' AND ')}`;
}

/** The query that gives a sample of gold rows, chosen by `salt`, each with what its features should be. */
export function compileRecomputed(
  dialect: Dialect,
  version: Version,
  gold: Sql,
  silver: Record<string, Sql>,
  size: number,
  salt: number,
): Sql {
  const steps = new Steps();
  const goldKeys = [...version.entity.map(dialect.name), 'event_time'];
  const keys = goldKeys.map((_, index) => keyColumn(index));
  const renamed = goldKeys.map((key, index) => `${key} AS ${keyColumn(index)}`);
  const shuffled = dialect.hash([...goldKeys, `${salt}`]);
  const sample = steps.add('sample', `SELECT * FROM ${gold} _gold ORDER BY ${shuffled} LIMIT ${size}`);
  const probes = steps.add('probes', `SELECT DISTINCT ${renamed.join(', ')} FROM ${sample}`);

  const joins = groupByWindow(aggregatesOf(version)).map((features, index) => {
    const { name, knownAt } = sourceOf(version, features[0].source);
    const grouped = plainWindow(
      { dialect, version, probes, keys },
      features,
      silver[knownAt ? asKnownKey(name) : name] ?? '',
    );
    return `LEFT JOIN (${grouped}) _window${index} USING (${keys.join(', ')})`;
  });
  for (const lookup of lookupsOf(version)) {
    joins.push(plainLookup(dialect, version, lookup, sample, silver[dimensionKey(lookup.source)] ?? ''));
  }
  const derived = version.features
    .filter((feature) => feature.kind === 'derived')
    .map(({ name, expr }) => `${renderExpression(dialect, expr)} AS ${dialect.name(expectedColumn(name))}`);
  const rows = `SELECT *, ${[...renamed, ...derived].join(', ')} FROM ${sample}`;
  return steps.finish(`SELECT * FROM (${rows}) _rows ${joins.join(' ')}`);
}
