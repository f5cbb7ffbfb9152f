import { type Branch, select, unchanged, unionByName } from '../query';
import { eventBranch, type Measure, type WindowContext, type WindowStage, withMeasures } from './measure';

/** An event adds 1 as it enters the window, and takes it away as it leaves or as its value next enters. */
function changes(context: WindowContext, measure: Measure): Branch[] {
  const { steps, entity } = context;
  const { inputColumn, column, window } = measure;
  const events = eventBranch(context, [measure], {
    _next: `lead(_t) OVER (PARTITION BY ${[...entity, inputColumn].join(', ')} ORDER BY _t)`,
  });
  const from = steps.add(
    'spans',
    select(events.selection, events.from, `${events.where} AND ${inputColumn} IS NOT NULL`),
  );
  const change = (time: string, by: string): Branch => ({
    selection: { ...unchanged(entity), _t: time, _probe: 'FALSE', [`${column}_change`]: by },
    from,
  });
  return [
    change(`_t + ${window.nearMs}`, '1'),
    change(`least(_t + ${window.farMs + 1}, _next + ${window.nearMs})`, '-1'),
  ];
}

/** Distinct counts as running sums, all over one sort. */
export const sweep: WindowStage = (context, probes, measures) => {
  const { steps, entity } = context;
  const rows = steps.add(
    'rows',
    unionByName([
      { selection: { ...unchanged(probes.columns), _probe: 'TRUE' }, from: probes.relation },
      ...measures.flatMap((measure) => changes(context, measure)),
    ]),
  );
  const running = `OVER (PARTITION BY ${entity.join(', ')} ORDER BY _t, _probe ROWS UNBOUNDED PRECEDING)`;
  const results = measures.map(({ column }) => [column, `coalesce(sum(${column}_change) ${running}, 0)`]);
  const swept = steps.add(
    'swept',
    select({ ...unchanged([...probes.columns, '_probe']), ...Object.fromEntries(results) }, rows),
  );
  return withMeasures(probes, steps.milestone('answered', `SELECT * FROM ${swept} WHERE _probe`), measures);
};
