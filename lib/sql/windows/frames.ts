import { EVERY_EVENT } from '../../aggregations/aggregation';
import type { Sql } from '../../types/dialect';
import { select, unchanged } from '../query';
import { type Measure, mixedRows, type WindowStage, withMeasures } from './measure';

function aggregate({ kind, input, inputColumn }: Measure, allAreEvents: boolean): Sql {
  if (kind === 'count' && input === EVERY_EVENT && allAreEvents) return 'count(*)';
  return kind === 'distinct' ? `count(DISTINCT ${inputColumn})` : `${kind}(${inputColumn})`;
}

/** Each offset costs a search for every row, which leaving out the row's peers does not. */
function frameEnd(nearMs: number): Sql {
  if (nearMs === 0) return 'CURRENT ROW';
  if (nearMs === 1) return 'CURRENT ROW EXCLUDE GROUP';
  return `${nearMs} PRECEDING`;
}

/** Standard RANGE frames, all over one sort, for an engine that has them in full. */
export const frames: WindowStage = (context, probes, measures) => {
  const { steps, entity } = context;
  const { rows, allAreEvents } = mixedRows(context, probes, measures);
  const results = measures.map((measure) => {
    const frame = `RANGE BETWEEN ${measure.window.farMs} PRECEDING AND ${frameEnd(measure.window.nearMs)}`;
    const over = `OVER (PARTITION BY ${entity.join(', ')} ORDER BY _t ${frame})`;
    return [measure.column, `${aggregate(measure, allAreEvents)} ${over}`];
  });
  const framed = steps.add(
    'framed',
    select({ ...unchanged([...probes.columns, '_probe']), ...Object.fromEntries(results) }, rows),
  );
  return withMeasures(probes, steps.milestone('answered', `SELECT * FROM ${framed} WHERE _probe`), measures);
};
