// Distinct counts as running sums. An event adds 1 as it enters the window, and takes it away as it leaves or as its
// value next enters.
import { groupBy } from '../../collections';
import { type Branch, select, unchanged, unionByName } from '../query';
import { eventBranch, type Measure, type WindowContext, type WindowStage } from './measure';
import { answerStacked, repeated, type StackedForm, type WindowMeasures } from './stacking';

/** The changes in the counts of `measures`, which all have one input. */
function changes(
  context: WindowContext,
  measures: [Measure, ...Measure[]],
  windows: readonly WindowMeasures[],
): Branch {
  const { steps, entity, firstMs, lastMs } = context;
  const [{ inputColumn }] = measures;
  const events = eventBranch(context, measures, {
    _next: `lead(_t) OVER (PARTITION BY ${[...entity, inputColumn].join(', ')} ORDER BY _t)`,
  });
  const spans = steps.add(
    'followed',
    select(events.selection, events.from, `${events.where} AND ${inputColumn} IS NOT NULL`),
  );
  const settings = measures.flatMap((measure) =>
    [1, -1].map((change) => ({
      _window: windows.findIndex(([own]) => own === measure),
      _change: change,
      _near: measure.window.nearMs,
      _far: measure.window.farMs,
    })),
  );
  return {
    selection: {
      ...unchanged([...entity, '_window', '_change']),
      _t: 'CASE WHEN _change = 1 THEN _t + _near ELSE least(_t + _far + 1, _next + _near) END',
      _probe: 'FALSE',
    },
    from: repeated(spans, settings),
    where: `_t BETWEEN ${firstMs} - _far AND ${lastMs} - _near`,
  };
}

const stackedSweep: StackedForm = (context, probes, windows) => {
  const { steps, entity } = context;
  const settings = windows.map((_, index) => ({ _window: index }));
  const carried = unchanged([...probes.columns, '_window']);
  const rows = steps.add(
    'rows',
    unionByName([
      { selection: { ...carried, _probe: 'TRUE' }, from: repeated(probes.relation, settings) },
      ...groupBy(windows.flat(), ({ inputColumn }) => inputColumn).map((group) => changes(context, group, windows)),
    ]),
  );
  const running = `OVER (PARTITION BY ${entity.join(', ')}, _window ORDER BY _t, _probe ROWS UNBOUNDED PRECEDING)`;
  const swept = steps.add(
    'swept',
    select({ ...carried, _probe: '_probe', _count: `coalesce(sum(_change) ${running}, 0)` }, rows),
  );
  return { relation: steps.add('by_window', `SELECT * FROM ${swept} WHERE _probe`), columnOf: () => '_count' };
};

export const sweep: WindowStage = (context, probes, measures) => {
  const windows = measures.map((measure): WindowMeasures => [measure]);
  return answerStacked(context, probes, windows, stackedSweep);
};
