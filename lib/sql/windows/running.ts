// Every window from aggregates that run from the start, or from the end, of an entity's rows. No row is copied, and all
// the windows share one shuffle and at most two sorts, with one more for each value that is counted once.
import { groupBy } from '../../collections';
import type { Sql } from '../../types/dialect';
import { bigint, double, floorDivide, roundTo, when } from '../../types/sql';
import { Columns, select, unchanged } from '../query';
import { lengthOf, type Measure, mixedRows, type WindowContext, type WindowStage, withMeasures } from './measure';

/** Each adds an aggregate, and returns its column. */
interface Runs {
  /** Over the rows up to `offsetMs` before this one. */
  forward(aggregate: Sql, offsetMs: number): Sql;
  /** Over the rows from `offsetMs` before this one on. */
  backward(aggregate: Sql, offsetMs: number): Sql;
  /** The time of the entity's previous or next event with the same value. */
  neighbour(which: 'lag' | 'lead', value: Sql): Sql;
}

/** What has entered the window, less what has left it. Only whole numbers are subtracted, so nothing is rounded. */
function difference({ forward }: Runs, { window }: Measure, entering: Sql, leaving = entering): Sql {
  return `(coalesce(${forward(entering, window.nearMs)}, 0) - coalesce(${forward(leaving, window.farMs + 1)}, 0))`;
}

/** A double as whole numbers of units, one for each unit 2^exponent. */
function wholeUnits(value: Sql, [exponent, ...finer]: readonly number[]): { units: Sql; exponent: number }[] {
  if (exponent === undefined) return [];
  const units = bigint(`${value} * ${double(2 ** -exponent)}`);
  const rest = `(${value} - ${units} * ${double(2 ** exponent)})`;
  return [{ units, exponent }, ...wholeUnits(rest, finer)];
}

function sum(runs: Runs, measure: Measure): Sql {
  const { inputColumn, unitExponents } = measure;
  const total = (value: Sql): Sql => difference(runs, measure, `sum(${value})`);
  const parts = unitExponents
    ? wholeUnits(inputColumn, unitExponents).map(({ units, exponent }) => `${total(units)} * ${double(2 ** exponent)}`)
    : [total(inputColumn)];
  if (measure.isAddend) return `(${parts.join(' + ')})`;
  const count = difference(runs, measure, `count(${inputColumn})`);
  return when(`${count} > 0`, parts.join(' + '));
}

/** A value's events form streaks with no gap as long as the window, which holds the value while it meets a streak. */
function distinct(runs: Runs, measure: Measure): Sql {
  const { inputColumn, window } = measure;
  const ends = (which: 'lag' | 'lead'): Sql => {
    const isLinked = `abs(_t - ${runs.neighbour(which, inputColumn)}) < ${lengthOf(window)}`;
    return `count(${when(`${inputColumn} IS NOT NULL AND (${isLinked}) IS NOT TRUE`, 'TRUE')})`;
  };
  return difference(runs, measure, ends('lag'), ends('lead'));
}

/**
 * As in blocks.ts, the end of one block and the start of the next. A block's number, put first, restarts the running
 * value.
 */
function extreme({ dialect }: WindowContext, runs: Runs, { kind, window, inputColumn }: Measure): Sql {
  const half = (run: Runs['forward'], offsetMs: number, sign: number): Sql => {
    const block = (time: Sql): Sql => `${sign} * ${floorDivide(dialect, time, lengthOf(window))}`;
    const ranked = when(`${inputColumn} IS NOT NULL`, dialect.struct({ b: block('_t'), v: inputColumn }));
    const best = run(`${kind}(${ranked})`, offsetMs);
    return when(`${best}.b = ${block(`(_t - ${offsetMs})`)}`, `${best}.v`);
  };
  const pick = kind === 'min' ? 'least' : 'greatest';
  const sign = kind === 'min' ? -1 : 1;
  return `${pick}(${half(runs.forward, window.nearMs, sign)}, ${half(runs.backward, window.farMs, -sign)})`;
}

/** The totals must fit 64 bits, and a double must have no bits finer than its last unit. */
function wholeSumConditions({ inputColumn, unitExponents = [] }: Measure): Sql[] {
  const [coarsest] = unitExponents;
  const fits = `sum(abs(CAST(${inputColumn} AS DOUBLE))) < ${double(2 ** (62 + (coarsest ?? 0)))}`;
  if (coarsest === undefined) return [fits];
  const rest = unitExponents.reduce((left, exponent) => `(${left} - ${roundTo(left, exponent)})`, inputColumn);
  return [fits, `bool_and(abs(${inputColumn}) < ${double(2 ** (51 + coarsest))} AND ${rest} = 0)`];
}

function assumeWholeSums({ steps, events }: WindowContext, measures: readonly Measure[]): void {
  const sums = measures.filter(({ kind }) => kind === 'sum');
  for (const group of groupBy(sums, ({ source }) => source)) {
    const conditions = new Set(group.flatMap(wholeSumConditions));
    const all = ['count(*) < 1000000000', ...conditions].join(' AND ');
    steps.assume(`SELECT (${all}) IS NOT FALSE FROM ${events[group[0].source]}`);
  }
}

function assumeNoHugeEntity({ steps, events, entity }: WindowContext, measures: readonly Measure[]): void {
  const most = steps.engine.mostPerEntity;
  if (most === undefined) return;
  for (const source of new Set(measures.map((measure) => measure.source))) {
    const giants = `SELECT 1 FROM ${events[source]} GROUP BY ${entity.join(', ')} HAVING count(*) > ${most}`;
    steps.assume(`SELECT count(*) = 0 FROM (${giants}) _giants`);
  }
}

export const running: WindowStage = (context, probes, measures) => {
  const { dialect, steps, entity } = context;
  assumeWholeSums(context, measures);
  assumeNoHugeEntity(context, measures);
  const keys = entity.join(', ');
  const neighbours = new Columns('_next');
  const backward = new Columns('_down');
  const forward = new Columns('_up');
  const over = (order: Sql, end: Sql): Sql =>
    `OVER (PARTITION BY ${keys} ORDER BY ${order} RANGE BETWEEN UNBOUNDED PRECEDING AND ${end})`;
  const runs: Runs = {
    forward: (call, offsetMs) => forward.add(`${call} ${over('_t', `${offsetMs} PRECEDING`)}`),
    backward: (call, offsetMs) => backward.add(`${call} ${over('_t DESC', `${offsetMs} FOLLOWING`)}`),
    neighbour: (which, value) => neighbours.add(`${which}(_t) OVER (PARTITION BY ${keys}, ${value} ORDER BY _t)`),
  };
  const results = measures.map((measure) => {
    const { kind, column, inputColumn } = measure;
    if (kind === 'count') return [column, difference(runs, measure, `count(${inputColumn})`)];
    if (kind === 'sum') return [column, sum(runs, measure)];
    return [column, kind === 'distinct' ? distinct(runs, measure) : extreme(context, runs, measure)];
  });

  const gathered = steps.add('gathered', dialect.gathered(mixedRows(context, probes, measures).rows, entity));
  const ran = [neighbours, backward, forward].reduce(
    (rows, added) => steps.add('ran', select({ '*': '*', ...added.selection }, rows)),
    gathered,
  );
  const answered = select({ ...unchanged(probes.columns), ...Object.fromEntries(results) }, ran, '_probe');
  return withMeasures(probes, steps.milestone('answered', answered), measures);
};
