// Features the slow and obvious way, a join and a GROUP BY, for `verify` to hold the real query to. It shares only the
// rendering of expressions, and of wide ints, with that.
import { groupBy } from '../collections';
import type { AggregationName } from '../definitions/aggregations';
import { type AggregateFeature, aggregatesOf, sourceOf, type Version } from '../definitions/model';
import { renderExpression } from '../expressions/render';
import type { Dialect, Sql } from '../types/dialect';
import { bigint, intDifference, intMean, when, widened } from '../types/sql';
import { type Selection, Steps, select, unchanged } from './query';

/** Beside each feature, the result has its recomputed value and, where doubles were added, the sum of their sizes. */
export const expectedColumn = (name: string): string => `_expected_${name}`;
export const scaleColumn = (name: string): string => `_scale_${name}`;

const ADDING: readonly AggregationName[] = ['sum', 'avg', 'stddev', 'variance'];

/** An event's value for a feature: null where the feature leaves the event out. */
function inputOf(dialect: Dialect, { column, where }: AggregateFeature): Sql {
  const value = column ? dialect.name(column.name) : '1';
  return where ? when(renderExpression(dialect, where), value) : value;
}

/** What a feature aggregates. For the spread of ints, that counts from the window's least, so no digit is lost. */
function argumentOf(dialect: Dialect, feature: AggregateFeature, probeKeys: readonly Sql[]): Sql {
  const input = inputOf(dialect, feature);
  const isIntSpread = feature.column?.type === 'int' && (feature.agg === 'stddev' || feature.agg === 'variance');
  return isIntSpread ? intDifference(input, `min(${input}) OVER (PARTITION BY ${probeKeys.join(', ')})`) : input;
}

/** Defaults are left to the caller. */
function plainAggregate(dialect: Dialect, version: Version, feature: AggregateFeature, value: Sql): Sql {
  const { time, id } = sourceOf(version, feature.source);
  const order = Object.fromEntries([time, ...id].map((key, index) => [`k${index}`, dialect.name(key)]));
  const ordered = dialect.struct({ ...order, v: value });
  const filter = `FILTER (WHERE ${value} IS NOT NULL)`;
  const isInt = feature.column?.type === 'int';
  switch (feature.agg) {
    case 'count':
    case 'min':
    case 'max':
      return `${feature.agg}(${value})`;
    case 'count_distinct':
      return `count(DISTINCT ${value})`;
    case 'sum':
      return isInt ? bigint(`sum(${widened(value)})`) : `sum(${value})`;
    case 'avg':
      return isInt ? intMean(dialect, value) : `avg(${value})`;
    case 'stddev':
      return `stddev_samp(${value})`;
    case 'variance':
      return `var_samp(${value})`;
    case 'first':
      return `(min(${ordered}) ${filter}).v`;
    case 'last':
      return `(max(${ordered}) ${filter}).v`;
    case 'last_k':
      return dialect.pluck(dialect.lastItems(`array_sort(${dialect.collect(ordered)} ${filter})`, `${feature.k}`), 'v');
  }
}

/** The query that gives features of one window for each probe. `held` is the probes, joined to their events. */
function plainWindow(
  dialect: Dialect,
  version: Version,
  features: readonly AggregateFeature[],
  probeKeys: readonly Sql[],
  held: Sql,
): Sql {
  const inputs: Selection = { '*': '*' };
  const results = unchanged(probeKeys);
  for (const [index, feature] of features.entries()) {
    const value = `_value${index}`;
    inputs[value] = argumentOf(dialect, feature, probeKeys);
    results[dialect.name(expectedColumn(feature.name))] = plainAggregate(dialect, version, feature, value);
    if (feature.column?.type === 'double' && ADDING.includes(feature.agg))
      results[dialect.name(scaleColumn(feature.name))] = `sum(abs(${value}))`;
  }
  return `${select(results, `(${select(inputs, held)}) _held`)} GROUP BY ${probeKeys.join(', ')}`;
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
  const keys = [...version.entity.map(dialect.name), 'event_time'];
  const sample = steps.add(
    'sample',
    `SELECT * FROM ${gold} _gold ORDER BY ${dialect.hash([...keys, `${salt}`])} LIMIT ${size}`,
  );
  // Under other names, so that a feature's `where` sees only the source's columns.
  const probes = steps.add(
    'probes',
    `SELECT DISTINCT ${keys.map((key, index) => `${key} AS _key${index}`).join(', ')} FROM ${sample}`,
  );
  const aliases = keys.map((_, index) => `_key${index}`);

  const windows = groupBy(aggregatesOf(version), ({ source, window }) => JSON.stringify([source, window]));
  const joins = windows.map((features, index) => {
    const [{ source, window }] = features;
    const age = `${dialect.epochMillis(`${aliases.at(-1)}`)} - ${dialect.epochMillis(dialect.name(sourceOf(version, source).time))}`;
    const held = [
      ...version.entity.map((key, at) => `${dialect.name(key)} = _key${at}`),
      `${age} BETWEEN ${window.nearMs} AND ${window.farMs}`,
    ];
    const joined = `${probes} JOIN ${silver[source]} _events ON ${held.join(' AND ')}`;
    const grouped = plainWindow(dialect, version, features, aliases, joined);
    return `LEFT JOIN (${grouped}) _window${index} USING (${aliases.join(', ')})`;
  });
  const derived = version.features.flatMap((feature) =>
    feature.kind === 'derived'
      ? `, ${renderExpression(dialect, feature.expr)} AS ${dialect.name(expectedColumn(feature.name))}`
      : [],
  );
  const rows = `(SELECT *, ${keys.map((key, index) => `${key} AS _key${index}`).join(', ')}${derived.join('')} FROM ${sample}) _rows`;
  return steps.finish(`SELECT * FROM ${rows} ${joins.join(' ')}`);
}
