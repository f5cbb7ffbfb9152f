// Each event counts during one span of time: while it is in the window and, under `knownAt`, known and not replaced.
// Any measure can be had from those spans, whether or not they begin and end in the order of the events.
import { groupBy } from '../../collections';
import { groupByWindow } from '../../definitions/model';
import type { Dialect, Sql } from '../../types/dialect';
import { bigint } from '../../types/sql';
import { select, unchanged } from '../query';
import { eventBranch, type Measure, type Probes, spanOf, type WindowContext } from './measure';
import { quantilesOverSpans } from './span-quantiles';
import { overSpans } from './span-tree';
import { repeated, type WindowMeasures } from './stacking';

function eventSpans(context: WindowContext, measures: WindowMeasures): Sql {
  const { steps, firstMs, lastMs } = context;
  const span = spanOf(context, measures[0]);
  const bounds = { _from: `greatest(${span.from}, ${bigint(firstMs)})`, _to: `least(${span.to}, ${bigint(lastMs)})` };
  const { selection, from, where } = eventBranch(context, measures, bounds);
  return steps.add('spans', `SELECT * FROM (${select(selection, from, where)}) _bounded WHERE _from <= _to`);
}

/** A measure that follows from how often each value comes, as one over a row for each `_value` and its `_count`. */
function overCounts(dialect: Dialect, measure: Measure, index: number): Measure {
  const own = { ...measure, inputColumn: `_counted${index}` };
  if (measure.kind === 'distinct') return { ...own, kind: 'count', input: '_count' };
  const fields: Record<string, Sql> =
    measure.kind === 'frequent' ? { rarity: '-_count', v: '_value' } : { v: '_value', n: '_count' };
  return { ...own, kind: 'lowest', input: dialect.struct(fields) };
}

/** As `overSpans`, for such measures of one input. A value has a new span whenever its count changes. */
function overValueCounts(context: WindowContext, times: Sql, spans: Sql, measures: WindowMeasures): Sql {
  const { dialect, steps, entity } = context;
  const [{ inputColumn }] = measures;
  const keys = [...entity, '_value'].join(', ');
  const changes = select(
    {
      ...unchanged([...entity, '_change']),
      _value: inputColumn,
      _at: 'CASE WHEN _change = 1 THEN _from ELSE _to + 1 END',
    },
    repeated(spans, [{ _change: 1 }, { _change: -1 }]),
    `${inputColumn} IS NOT NULL`,
  );
  const net = `SELECT ${keys}, _at, sum(_change) AS _net FROM (${changes}) _changes GROUP BY ${keys}, _at`;
  const inOrder = `PARTITION BY ${keys} ORDER BY _at`;
  const running = {
    ...unchanged([...entity, '_value']),
    _from: '_at',
    _to: `lead(_at) OVER (${inOrder}) - 1`,
    _count: bigint(`sum(_net) OVER (${inOrder} ROWS UNBOUNDED PRECEDING)`),
  };
  const counts = steps.add('counts', select(running, `(${net}) _net_changes`));
  const derived = measures.map((measure, index) => overCounts(dialect, measure, index));
  const inputs = Object.fromEntries(derived.map((measure) => [measure.inputColumn, measure.input]));
  const counted = select({ ...unchanged([...entity, '_from', '_to']), ...inputs }, counts, '_count > 0');
  const answers = overSpans(context, times, steps.add('spans', counted), derived);
  const results = measures.map(({ kind, column }) => [
    column,
    kind === 'frequent' ? dialect.pluck(column, 'v') : column,
  ]);
  return steps.add('by_value', select({ ...unchanged([...entity, '_t']), ...Object.fromEntries(results) }, answers));
}

const isByValue = ({ kind }: Measure): boolean => kind === 'distinct' || kind === 'frequent' || kind === 'histogram';

function answersOf(context: WindowContext, times: Sql, measures: WindowMeasures): Sql[] {
  const held = eventSpans(context, measures);
  const byInput = (some: Measure[]): WindowMeasures[] => groupBy(some, ({ inputColumn }) => inputColumn);
  const quantiles = measures.filter(({ kind }) => kind === 'quantile');
  const merging = measures.filter((measure) => !isByValue(measure) && measure.kind !== 'quantile');
  return [
    ...(merging.length > 0 ? [overSpans(context, times, held, merging)] : []),
    ...byInput(measures.filter(isByValue)).map((alike) => overValueCounts(context, times, held, alike)),
    ...byInput(quantiles).map((alike) => quantilesOverSpans(context, times, held, alike)),
  ];
}

/** Steps with the measures for each entity and time of the probes, to be joined back to them. */
export function spanAnswers(context: WindowContext, probes: Probes, measures: readonly Measure[]): Sql[] {
  const { steps, entity } = context;
  const times = steps.shared('times', `SELECT DISTINCT ${entity.join(', ')}, _t FROM ${probes.relation}`);
  return groupByWindow(measures).flatMap((alike) => answersOf(context, times, alike));
}
