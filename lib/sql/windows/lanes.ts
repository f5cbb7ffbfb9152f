// A form that needs its own order of rows for each window stacks them: each window's rows form a lane, and one sort
// serves many lanes. Taking the windows one after another would carry every result through every later sort, and
// DuckDB's planning time doubles with each such link.
import type { Sql } from '../dialect';
import { bigint, select, unchanged, when } from '../query';
import { type Measure, type Probes, type WindowContext, withMeasures } from './measure';

/** Measures of one source and one window. */
export type Lane = [Measure, ...Measure[]];

export interface LaneAnswers {
  /** A row for each probe and lane, with the probe's columns and the lane's index in `_lane`. */
  relation: Sql;
  /** The column that holds a measure on the rows of its lane. */
  columnOf(measure: Measure): Sql;
}

export type LaneForm = (context: WindowContext, probes: Probes, lanes: Lane[]) => LaneAnswers;

/** Each of a stack's rows is tested for each of its lanes, which is cheap only while they are few. */
const LANES_PER_STACK = 16;

/** Repeats a relation's rows once for each of `settings`, whose numbers become columns. */
export function repeated(relation: Sql, settings: readonly Record<Sql, number>[]): Sql {
  const rows = settings.map((setting) => `(${Object.values(setting).map(bigint).join(', ')})`);
  const names = Object.keys(settings[0] ?? {});
  return `${relation} CROSS JOIN (VALUES ${rows.join(', ')}) AS _lanes(${names.join(', ')})`;
}

/** A step with one row for each entity and time of the probes, and a column for each of the lanes' measures. */
function stacked(context: WindowContext, times: Probes, lanes: Lane[], form: LaneForm): Sql {
  const { relation, columnOf } = form(context, times, lanes);
  const results = lanes.flatMap((lane, index) =>
    lane.map((measure) => [measure.column, `max(${when(`_lane = ${index}`, columnOf(measure))})`]),
  );
  const selection = { ...unchanged(times.columns), ...Object.fromEntries(results) };
  return context.steps.milestone('stacked', `${select(selection, relation)} GROUP BY ${times.columns.join(', ')}`);
}

/** Adds the lanes' measures to the probes. */
export function answerInLanes(context: WindowContext, probes: Probes, lanes: Lane[], form: LaneForm): Probes {
  const { steps, entity } = context;
  const measures = lanes.flat();
  // A single lane can carry the probes' columns itself, which saves the join.
  if (lanes.length === 1) {
    const { relation, columnOf } = form(context, probes, lanes);
    const results = Object.fromEntries(measures.map((measure) => [measure.column, columnOf(measure)]));
    const answered = select({ ...unchanged(probes.columns), ...results }, relation);
    return withMeasures(probes, steps.milestone('answered', answered), measures);
  }
  const times: Probes = { relation: probes.relation, columns: [...entity, '_t'] };
  const joins: Sql[] = [];
  for (let first = 0; first < lanes.length; first += LANES_PER_STACK) {
    const stack = stacked(context, times, lanes.slice(first, first + LANES_PER_STACK), form);
    joins.push(`LEFT JOIN ${stack} USING (${times.columns.join(', ')})`);
  }
  const columns = unchanged([...probes.columns, ...measures.map(({ column }) => column)]);
  return withMeasures(probes, steps.add('answered', select(columns, [probes.relation, ...joins].join(' '))), measures);
}
