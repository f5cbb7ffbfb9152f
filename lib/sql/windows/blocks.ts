// Time is cut into blocks as long as the window, and each event is copied one window ahead. The window at t is then
// the originals up to t in t's block, plus the copies after t in that block: two running aggregates, and no subtraction.
import { groupBy } from '../../collections';
import type { Dialect, Sql } from '../dialect';
import { columnIn, double, floorDivide, type Selection, select, unchanged, unionByName, when } from '../query';
import {
  eventBranch,
  lengthOf,
  type Measure,
  type Probes,
  type WindowContext,
  type WindowStage,
  withMeasures,
} from './measure';

// At one instant events sort before probes: an original there is in the window, and a copy is out.
const [COPY, ORIGINAL, PROBE] = [0, 1, 2];

/** One of the two halves of a measure. */
interface Half {
  /** The input on this half's rows, else null. */
  value: Sql;
  /** The value at this half's edge of the block, which is in the window whenever any of the half is. */
  pivot(): Sql;
  /** The column of an aggregate that runs from that edge to the probe. */
  running(aggregate: Sql): Sql;
}

/** Merges the halves' moments by Chan's formula. Values count from the pivot, so large, close ones keep their digits. */
function variance(dialect: Dialect, a: Half, b: Half): Sql {
  const moments = ({ value, pivot, running }: Half): Record<'n' | 'mean' | 'squares', Sql> => {
    const n = `CAST(${running(`count(${value})`)} AS DOUBLE)`;
    const spread = running(`var_pop(${value} - ${pivot()})`);
    return { n, mean: running(`avg(${value} - ${pivot()})`), squares: `coalesce(${spread} * ${n}, ${double(0)})` };
  };
  const [x, y] = [moments(a), moments(b)];
  const n = `(${x.n} + ${y.n})`;
  const gap = `((${a.pivot()} - ${b.pivot()}) + (${x.mean} - ${y.mean}))`;
  const between = `coalesce(${dialect.divide(`${gap} * ${gap} * ${x.n} * ${y.n}`, n)}, ${double(0)})`;
  return when(`${n} > 1`, `(${x.squares} + ${y.squares} + ${between}) / (${n} - 1)`);
}

function merge(dialect: Dialect, { kind }: Measure, a: Half, b: Half): Sql {
  if (kind === 'variance') return variance(dialect, a, b);
  const [x, y] = [a, b].map(({ value, running }) => running(`${kind}(${value})`));
  if (kind === 'min' || kind === 'max') return `${kind === 'min' ? 'least' : 'greatest'}(${x}, ${y})`;
  return `coalesce(${x} + ${y}, ${x}, ${y})`;
}

function oneWindow(context: WindowContext, probes: Probes, measures: [Measure, ...Measure[]]): Probes {
  const { dialect, steps, entity } = context;
  const [{ nearMs }, lengthMs] = [measures[0].window, lengthOf(measures[0].window)];
  const placed = (kind: number, shiftMs: number): Selection => ({
    _t: `_t + ${shiftMs}`,
    _kind: `${kind}`,
    _block: floorDivide(dialect, `(_t + ${shiftMs})`, lengthMs),
  });
  const rows = steps.add(
    'rows',
    unionByName([
      { selection: { ...unchanged(probes.columns), ...placed(PROBE, 0) }, from: probes.relation },
      ...groupBy(measures, ({ source }) => source).flatMap((group) => [
        eventBranch(context, group, placed(ORIGINAL, nearMs)),
        eventBranch(context, group, placed(COPY, nearMs + lengthMs)),
      ]),
    ]),
  );

  const block = `PARTITION BY ${entity.join(', ')}, _block`;
  const pivots: Selection = {};
  const runs: Selection = {};
  const half = ({ inputColumn }: Measure, kind: number): Half => {
    const value = when(`_kind = ${kind}`, inputColumn);
    const [edge, order] = kind === ORIGINAL ? ['min', '_t, _kind'] : ['max', '_t DESC, _kind DESC'];
    const timed = when(`${value} IS NOT NULL`, dialect.struct({ t: '_t', v: inputColumn }));
    return {
      value,
      pivot: () => `${columnIn(pivots, '_pivot', `${edge}(${timed}) OVER (${block})`)}.v`,
      running: (aggregate) =>
        columnIn(runs, '_run', `${aggregate} OVER (${block} ORDER BY ${order} ROWS UNBOUNDED PRECEDING)`),
    };
  };
  const results = measures.map((measure) => [
    measure.column,
    merge(dialect, measure, half(measure, ORIGINAL), half(measure, COPY)),
  ]);

  const pivoted = steps.add('pivoted', select({ '*': '*', ...pivots }, rows));
  const ran = steps.add('ran', select({ '*': '*', ...runs }, pivoted));
  const merged = select({ ...unchanged(probes.columns), ...Object.fromEntries(results) }, ran, `_kind = ${PROBE}`);
  return withMeasures(probes, steps.milestone('answered', merged), measures);
}

export const blocks: WindowStage = (context, probes, measures) =>
  groupBy(measures, ({ window }) => `${window.farMs}/${window.nearMs}`).reduce(
    (answered, group) => oneWindow(context, answered, group),
    probes,
  );
