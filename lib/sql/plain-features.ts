// Features the slow and obvious way, a join and a GROUP BY, for `verify` to hold the real query to. It shares only the
// rendering of expressions and of wide ints with that.

import { aggregationOf } from '../aggregations';
import {
  type AggregateFeature,
  aggregatesOf,
  groupByWindow,
  pathOf,
  settingsOf,
  sourceOf,
  type Version,
} from '../definitions/model';
import { renderExpression } from '../expressions/render';
import type { Dialect, Sql } from '../types/dialect';
import { intDifference } from '../types/sql';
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

/** The query that gives features of one source and window for each probe. Defaults are left to the caller. */
function plainWindow(
  { dialect, version, probes, keys }: SampledRows,
  features: [AggregateFeature, ...AggregateFeature[]],
  events: Sql,
): Sql {
  const [{ source, window }] = features;
  const { time, id } = sourceOf(version, source);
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
  ];
  const held = select({ '*': '*', ...inputs.selection }, `${probes} JOIN ${events} _events ON ${isHeld.join(' AND ')}`);
  return `${select(results, `(${held}) _held`)} GROUP BY ${byProbe}`;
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
    const grouped = plainWindow({ dialect, version, probes, keys }, features, silver[features[0].source] ?? '');
    return `LEFT JOIN (${grouped}) _window${index} USING (${keys.join(', ')})`;
  });
  const derived = version.features
    .filter((feature) => feature.kind === 'derived')
    .map(({ name, expr }) => `${renderExpression(dialect, expr)} AS ${dialect.name(expectedColumn(name))}`);
  const rows = `SELECT *, ${[...renamed, ...derived].join(', ')} FROM ${sample}`;
  return steps.finish(`SELECT * FROM (${rows}) _rows ${joins.join(' ')}`);
}
