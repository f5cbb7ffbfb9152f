// Time is cut into blocks as long as the window, and each event is copied one window ahead. The window at t is then
// the originals up to t in t's block, plus the copies after t in that block: two running aggregates, and nothing is
// subtracted.

import { groupBy } from '../../collections';
import { groupByWindow } from '../../definitions/model';
import { present } from '../../errors';
import type { Dialect, Sql } from '../../types/dialect';
import { double, floorDivide, intDifference, when, widened } from '../../types/sql';
import { type Branch, Columns, type Selection, select, unchanged, unionByName } from '../query';
import { lengthOf, type Measure, type WindowContext, type WindowStage } from './measure';
import { combinedSql } from './partials';
import { answerStacked, repeated, type StackedForm, type WindowMeasures } from './stacking';

// At one instant events sort before probes: an original there is in the window, and a copy is out.
const COPY = 0;
const ORIGINAL = 1;
const PROBE = 2;

/** A column of inputs and one of results, which hold a different measure in each window. */
interface Slot extends Pick<Measure, 'kind' | 'numbers'> {
  input: Sql;
  result: Sql;
}

/** One of the two halves of a measure. */
interface Half {
  /** The input on this half's rows, else null. */
  value: Sql;
  /** The value at this half's edge of the block, which is in the window whenever any of the half is. */
  pivot(): Sql;
  /** The column of an aggregate that runs from that edge to the probe. */
  running(aggregate: Sql): Sql;
}

/** Merges the halves by Chan's formula. Values count from the pivot, so large, close ones keep their digits. */
function variance(dialect: Dialect, { numbers }: Slot, a: Half, b: Half): Sql {
  const minus = numbers === 'int' ? intDifference : (left: Sql, right: Sql): Sql => `(${left} - ${right})`;
  const moments = ({ value, pivot, running }: Half): Record<'n' | 'mean' | 'squares', Sql> => {
    const n = `CAST(${running(`count(${value})`)} AS DOUBLE)`;
    const offset = minus(value, pivot());
    const spread = running(`var_pop(${offset})`);
    return { n, mean: running(`avg(${offset})`), squares: `coalesce(${spread} * ${n}, ${double(0)})` };
  };
  const x = moments(a);
  const y = moments(b);
  const n = `(${x.n} + ${y.n})`;
  const gap = `(${minus(a.pivot(), b.pivot())} + (${x.mean} - ${y.mean}))`;
  const between = `coalesce(${dialect.divide(`${gap} * ${gap} * ${x.n} * ${y.n}`, n)}, ${double(0)})`;
  return when(`${n} > 1`, `(${x.squares} + ${y.squares} + ${between}) / (${n} - 1)`);
}

function merge(dialect: Dialect, slot: Slot, a: Half, b: Half): Sql {
  const { kind, numbers } = slot;
  if (kind === 'variance') return variance(dialect, slot, a, b);
  // Part of a window can outgrow 64 bits where the whole does not.
  const isIntSum = kind === 'sum' && numbers === 'int';
  const partial = ({ value, running }: Half): Sql => running(`${kind}(${isIntSum ? widened(value) : value})`);
  return combinedSql(dialect, slot, partial(a), partial(b));
}

/** Measures of different windows share a slot where they are of one kind and their inputs of one type. */
function assignSlots(windows: readonly WindowMeasures[]): Map<Measure, Slot> {
  const slots = new Map<string, Slot>();
  const assigned = new Map<Measure, Slot>();
  const shapeOf = ({ kind, numbers, inputType, inputColumn }: Measure): string =>
    `${kind} ${numbers ?? inputType ?? inputColumn}`;
  for (const alike of windows.flatMap((measures) => groupBy(measures, shapeOf))) {
    for (const [nth, measure] of alike.entries()) {
      const { kind, numbers } = measure;
      const key = `${shapeOf(measure)} ${nth}`;
      const slot = slots.get(key) ?? { kind, numbers, input: `_slot${slots.size}`, result: `_result${slots.size}` };
      slots.set(key, slot);
      assigned.set(measure, slot);
    }
  }
  return assigned;
}

/** The originals and the copies. Windows that fill their slots alike share one scan of the events. */
function eventBranches(
  context: WindowContext,
  windows: readonly WindowMeasures[],
  slotOf: (measure: Measure) => Slot,
): Branch[] {
  const { dialect, entity, events, firstMs, lastMs } = context;
  const filled = windows.map((measures, index) => ({
    index,
    source: measures[0].source,
    window: measures[0].window,
    inputs: Object.fromEntries(measures.map((measure) => [slotOf(measure).input, measure.inputColumn])),
  }));
  return groupBy(filled, ({ inputs }) => JSON.stringify(inputs)).map((alike) => {
    const [{ source, inputs }] = alike;
    const settings = alike.flatMap(({ index, window }) => {
      const shared = { _window: index, _length: lengthOf(window), _near: window.nearMs, _far: window.farMs };
      return [
        { ...shared, _kind: ORIGINAL, _shift: window.nearMs },
        { ...shared, _kind: COPY, _shift: window.farMs + 1 },
      ];
    });
    return {
      selection: {
        ...unchanged([...entity, '_window', '_kind']),
        ...inputs,
        _t: '_t + _shift',
        _block: floorDivide(dialect, '(_t + _shift)', '_length'),
      },
      from: repeated(events[source] ?? '', settings),
      where: `_t BETWEEN ${firstMs} - _far AND ${lastMs} - _near`,
    };
  });
}

const stackedBlocks: StackedForm = (context, probes, windows) => {
  const { dialect, steps, entity } = context;
  const slots = assignSlots(windows);
  const slotOf = (measure: Measure): Slot => present(slots.get(measure), 'a slot');
  const carried = unchanged([...probes.columns, '_window']);
  const settings = windows.map(([{ window }], index) => ({ _window: index, _length: lengthOf(window), _kind: PROBE }));
  const probeBranch: Branch = {
    selection: { ...carried, _kind: '_kind', _block: floorDivide(dialect, '_t', '_length') },
    from: repeated(probes.relation, settings),
  };
  const rows = steps.add('rows', unionByName([probeBranch, ...eventBranches(context, windows, slotOf)]));

  const block = `PARTITION BY ${entity.join(', ')}, _window, _block`;
  const pivots = new Columns('_pivot');
  const runs = new Columns('_run');
  const half = ({ input }: Slot, kind: number): Half => {
    const value = when(`_kind = ${kind}`, input);
    const edge = kind === ORIGINAL ? 'min' : 'max';
    const order = kind === ORIGINAL ? '_t, _kind' : '_t DESC, _kind DESC';
    const timed = when(`${value} IS NOT NULL`, dialect.struct({ t: '_t', v: input }));
    return {
      value,
      pivot: () => `${pivots.add(`${edge}(${timed}) OVER (${block})`)}.v`,
      running: (aggregate) => runs.add(`${aggregate} OVER (${block} ORDER BY ${order} ROWS UNBOUNDED PRECEDING)`),
    };
  };
  const results: Selection = {};
  for (const slot of new Set(slots.values())) {
    results[slot.result] = merge(dialect, slot, half(slot, ORIGINAL), half(slot, COPY));
  }

  const pivoted = steps.add('pivoted', select({ '*': '*', ...pivots.selection }, rows));
  const ran = steps.add('ran', select({ '*': '*', ...runs.selection }, pivoted));
  return {
    relation: steps.add('by_window', select({ ...carried, ...results }, ran, `_kind = ${PROBE}`)),
    columnOf: (measure) => slotOf(measure).result,
  };
};

export const blocks: WindowStage = (context, probes, measures) =>
  answerStacked(context, probes, groupByWindow(measures), stackedBlocks);
