// The queries behind `stats` and `diff`.
import { type Column, comparableSql, isNested, storedType } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';
import { double, intDifference, intMean, when } from '../types/sql';
import { select } from './query';

export const QUANTILES = { p01: 0.01, p25: 0.25, p50: 0.5, p75: 0.75, p99: 0.99 } as const;
const HISTOGRAM_BINS = 20;
const TOP_VALUES = 10;
const EXAMPLE_ROWS = 5;

export const isCategory = ({ type }: Column): boolean => type === 'string' || type === 'boolean';

/**
 * A column as a number: a time as epoch milliseconds, a boolean as 0 or 1, a list or map as its size; null for text.
 */
function asNumber(dialect: Dialect, value: Sql, { type }: Column): Sql {
  if (type === 'string') return 'CAST(NULL AS DOUBLE)';
  if (type === 'boolean') return `CAST(CAST(${value} AS INT) AS DOUBLE)`;
  if (type === 'timestamp') return `CAST(${dialect.epochMillis(value)} AS DOUBLE)`;
  return isNested(type) ? storedType(type).stats.asNumber(dialect, value) : `CAST(${value} AS DOUBLE)`;
}

const meanOf = (dialect: Dialect, value: Sql, column: Column): Sql =>
  column.type === 'int' ? intMean(dialect, value) : `avg(${asNumber(dialect, value, column)})`;

/** One feature: `v` as it is (a list or a map as its size), `x` as a number, and `label` as text. */
function valuesOf(dialect: Dialect, rows: Sql, column: Column): Sql {
  const value = dialect.name(column.name);
  const number = asNumber(dialect, value, column);
  const label = `CAST(${value} AS ${dialect.type('string')})`;
  const selection = { dt: 'dt', v: isNested(column.type) ? number : value, x: number, label };
  return `(${select(selection, `${rows} _rows`)})`;
}

/** The query that sums a feature up for each day, and, in the row whose `dt` is null, for all of them. */
export function compileSummary(dialect: Dialect, rows: Sql, column: Column): Sql {
  const values = valuesOf(dialect, rows, column);
  const isInt = column.type === 'int';
  // Ints count from the least of their day, or of all days, so that large, close ones keep their digits.
  const pivots = `(SELECT dt, min(v) AS day_least, min(min(v)) OVER () AS all_least FROM ${values} _all GROUP BY dt)`;
  const deviationFrom = (pivot: Sql): Sql => `stddev_samp(${intDifference('v', pivot)})`;
  const intDeviation = `CASE WHEN dt IS NULL THEN ${deviationFrom('all_least')} ELSE ${deviationFrom('day_least')} END`;
  const figures = {
    dt: 'dt',
    [dialect.name('count')]: 'count(v)',
    [dialect.name('nulls')]: 'count(*) - count(v)',
    [dialect.name('min')]: 'min(v)',
    [dialect.name('max')]: 'max(v)',
    mean: isInt ? intMean(dialect, 'v') : 'avg(x)',
    deviation: isInt ? intDeviation : 'stddev_samp(x)',
    [dialect.name('distinct')]: 'count(DISTINCT v)',
    quantiles: dialect.quantiles('x', Object.values(QUANTILES)),
  };
  const from = isInt ? `${values} _values JOIN ${pivots} _pivots USING (dt)` : `${values} _values`;
  return `${select(figures, from)} GROUP BY GROUPING SETS ((dt), ())`;
}

const topLabels = (values: Sql): Sql =>
  `(SELECT label AS bin FROM ${values} _all WHERE label IS NOT NULL
    GROUP BY label ORDER BY count(*) DESC, label LIMIT ${TOP_VALUES})`;

/**
 * The query that counts a feature's values by `dt` and `bin`. For categories a bin is one of the commonest values, or
 * null for the rest. Else it is a number, and bin n starts at `low` + n × `width`.
 */
export function compileHistogram(dialect: Dialect, rows: Sql, column: Column): Sql {
  const values = valuesOf(dialect, rows, column);
  if (isCategory(column)) {
    return `SELECT dt, bin, count(*) AS n FROM ${values} _values LEFT JOIN ${topLabels(values)} _top ON label = bin
      WHERE label IS NOT NULL GROUP BY dt, bin`;
  }
  // Whole numbers get whole widths, or some bins would hold more of them than others.
  const width =
    column.type === 'double'
      ? `(max(x) - min(x)) / ${HISTOGRAM_BINS}`
      : `CAST(ceil((max(x) - min(x) + 1) / ${HISTOGRAM_BINS}) AS DOUBLE)`;
  const bin = `CAST(least(coalesce(floor(${dialect.divide('(x - low)', 'width')}), 0), ${HISTOGRAM_BINS - 1}) AS INT)`;
  const bounds = `(SELECT min(x) AS low, ${width} AS width FROM ${values} _all)`;
  const binned = `SELECT *, ${bin} AS bin FROM ${values} _values CROSS JOIN ${bounds} _bounds WHERE x IS NOT NULL`;
  return `SELECT dt, bin, low, width, count(*) AS n FROM (${binned}) _binned GROUP BY dt, bin, low, width`;
}

/** The query that counts values by `side` and `bin`. Bins are the first side's deciles or commonest values. */
export function compileDrift(dialect: Dialect, sides: [Sql, Sql], column: Column): Sql {
  const before = valuesOf(dialect, sides[0], column);
  const after = valuesOf(dialect, sides[1], column);
  const both = `(SELECT 0 AS side, * FROM ${before} _a UNION ALL SELECT 1 AS side, * FROM ${after} _b) _both`;
  if (isCategory(column)) {
    return `SELECT side, bin, label IS NULL AS is_null, count(*) AS n
      FROM ${both} LEFT JOIN ${topLabels(before)} _top ON label = bin
      GROUP BY side, bin, label IS NULL`;
  }
  const deciles = Array.from({ length: 9 }, (_, index) => (index + 1) / 10);
  const upToEdges = deciles.map((_, index) => `WHEN x <= ${dialect.item('edges', index)} THEN ${index}`);
  const bin = `CASE WHEN x < low THEN -1 ${upToEdges.join(' ')} WHEN x IS NOT NULL THEN 9 END`;
  const edges = `(SELECT min(x) AS low, ${dialect.quantiles('x', deciles)} AS edges FROM ${before} _all) _edges`;
  return `SELECT side, bin, x IS NULL AS is_null, min(x) AS least_value, max(x) AS most_value, count(*) AS n
    FROM (SELECT *, ${bin} AS bin FROM ${both} CROSS JOIN ${edges}) _binned
    GROUP BY side, bin, x IS NULL`;
}

/** Two tables' rows, matched by `keys`. Rows that repeat a key are matched one to one. */
function matched(dialect: Dialect, sides: [Sql, Sql], keys: readonly string[]): Sql {
  const names = keys.map(dialect.name);
  const [a, b] = sides.map(
    (rows) => `(SELECT *, row_number() OVER (PARTITION BY ${names.join(', ')} ORDER BY dt) AS _nth FROM ${rows} _rows)`,
  );
  const sameKeys = [...names, '_nth'].map((name) => `(_a.${name} IS NOT DISTINCT FROM _b.${name})`);
  return `${a} _a FULL JOIN ${b} _b ON ${sameKeys.join(' AND ')}`;
}

const IN_BOTH = '_a._nth IS NOT NULL AND _b._nth IS NOT NULL';

function changeOf(dialect: Dialect, column: Column): { was: Sql; now: Sql; size: Sql; isChanged: Sql } {
  const was = `_a.${dialect.name(column.name)}`;
  const now = `_b.${dialect.name(column.name)}`;
  const change =
    column.type === 'int'
      ? intDifference(now, was)
      : `${asNumber(dialect, now, column)} - ${asNumber(dialect, was, column)}`;
  const size = `abs(${change})`;
  // The last digits of a deviation can differ from run to run.
  const isRounding = column.type === 'double' ? ` AND (${size} <= ${double(1e-9)} * abs(${was})) IS NOT TRUE` : '';
  const differs = `${comparableSql(column.type, was)} IS DISTINCT FROM ${comparableSql(column.type, now)}`;
  return { was, now, size, isChanged: `${IN_BOTH} AND (${differs})${isRounding}` };
}

/** The query that counts rows by the sides that have them, and measures the nth column's change in `<figure><n>`. */
export function compileChanges(
  dialect: Dialect,
  sides: [Sql, Sql],
  keys: readonly string[],
  columns: readonly Column[],
): Sql {
  const count = (condition: Sql): Sql => `count(${when(condition, '1')})`;
  const figures = columns.flatMap((column, n) => {
    const { was, now, size, isChanged } = changeOf(dialect, column);
    return [
      [`changed${n}`, count(isChanged)],
      [`meanChange${n}`, `avg(${when(isChanged, size)})`],
      [`largestChange${n}`, `max(${when(isChanged, size)})`],
      [`meanBefore${n}`, meanOf(dialect, was, column)],
      [`meanAfter${n}`, meanOf(dialect, now, column)],
    ];
  });
  const totals = { inBoth: count(IN_BOTH), removed: count('_b._nth IS NULL'), added: count('_a._nth IS NULL') };
  return select({ ...totals, ...Object.fromEntries(figures) }, matched(dialect, sides, keys));
}

/** The query that gives the rows in which a column changed most, with its values in `_before` and `_after`. */
export function compileExamples(dialect: Dialect, sides: [Sql, Sql], keys: readonly string[], column: Column): Sql {
  const { was, now, size, isChanged } = changeOf(dialect, column);
  const shown = Object.fromEntries(keys.map(dialect.name).map((name) => [name, `_a.${name}`]));
  const order = [`${size} DESC NULLS LAST`, ...Object.values(shown)].join(', ');
  const changed = select({ ...shown, _before: was, _after: now }, matched(dialect, sides, keys), isChanged);
  return `${changed} ORDER BY ${order} LIMIT ${EXAMPLE_ROWS}`;
}
