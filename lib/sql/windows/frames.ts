import { EVERY_EVENT } from '../../aggregations/aggregation';
import type { Sql } from '../../types/dialect';
import { double } from '../../types/sql';
import { select, unchanged } from '../query';
import { type Measure, mixedRows, type WindowStage, withMeasures } from './measure';

/** quantile_cont also interpolates between equal values, which can move their last digit. */
function quantile({ inputColumn, parameter = 0.5 }: Measure, over: Sql): Sql {
  const between = `quantile_cont(${inputColumn}, ${double(parameter)}) ${over}`;
  if (parameter === 0.5) return between;
  const nearest = `quantile_disc(${inputColumn}, ${double(parameter)}) ${over}`;
  const isSame = `abs(${between} - ${nearest}) <= abs(${nearest}) * ${double(2 * Number.EPSILON)}`;
  return `CASE WHEN ${isSame} THEN ${nearest} ELSE ${between} END`;
}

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
    const result =
      measure.kind === 'quantile' ? quantile(measure, over) : `${aggregate(measure, allAreEvents)} ${over}`;
    return [measure.column, result];
  });
  const framed = steps.add(
    'framed',
    select({ ...unchanged([...probes.columns, '_probe']), ...Object.fromEntries(results) }, rows),
  );
  return withMeasures(probes, steps.milestone('answered', `SELECT * FROM ${framed} WHERE _probe`), measures);
};
