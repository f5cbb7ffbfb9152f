// Features the slow and obvious way, a join and a GROUP BY, for `verify` to hold the real query to. It shares only the
// rendering of expressions with that.
import { groupBy } from '../collections';
import type { AggregationName } from '../definitions/aggregations';
import { type AggregateFeature, aggregatesOf, sourceOf, type Version } from '../definitions/model';
import { isNumeric } from '../definitions/types';
import type { Dialect, Sql } from './dialect';
import { renderExpression } from './expression';
import { type Selection, Steps, select, unchanged } from './query';

/** Beside each feature, the result has its recomputed value and, for a sum or a moment, the sum of its inputs' sizes. */
export const expectedColumn = (name: string): string => `_expected_${name}`;
export const scaleColumn = (name: string): string => `_scale_${name}`;

const FUNCTIONS: Partial<Record<AggregationName, string>> = {
  stddev: 'stddev_samp',
  variance: 'var_samp',
  first: 'min',
  last: 'max',
};

/** Defaults are left to the caller. */
function plainAggregate(dialect: Dialect, version: Version, feature: AggregateFeature): Selection {
  const { agg, column, where, name } = feature;
  const value = column ? dialect.name(column.name) : '1';
  const filter = `FILTER (WHERE ${value} IS NOT NULL${where ? ` AND ${renderExpression(dialect, where)}` : ''})`;
  const { time, id } = sourceOf(version, feature.source);
  const ordered = dialect.struct({
    ...Object.fromEntries([time, ...id].map((key, index) => [`k${index}`, dialect.name(key)])),
    v: value,
  });
  const argument = agg === 'first' || agg === 'last' ? ordered : value;
  const expected =
    agg === 'last_k'
      ? dialect.pluck(dialect.lastItems(`array_sort(${dialect.collect(ordered)} ${filter})`, `${feature.k}`), 'v')
      : `${agg === 'count_distinct' ? 'count(DISTINCT ' : `${FUNCTIONS[agg] ?? agg}(`}${argument}) ${filter}`;
  const isRounded =
    feature.type === 'double' && isNumeric(column?.type ?? '') && ['sum', 'avg', 'stddev', 'variance'].includes(agg);
  return {
    [dialect.name(expectedColumn(name))]: argument === ordered ? `(${expected}).v` : expected,
    ...(isRounded && { [dialect.name(scaleColumn(name))]: `sum(abs(CAST(${value} AS DOUBLE))) ${filter}` }),
  };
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
    const values: Selection = Object.assign(
      unchanged(aliases),
      ...features.map((feature) => plainAggregate(dialect, version, feature)),
    );
    const grouped = `${select(values, `${probes} JOIN ${silver[source]} _events ON ${held.join(' AND ')}`)} GROUP BY ${aliases.join(', ')}`;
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
