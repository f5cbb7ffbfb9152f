// Blocks and the sweep need a copy of the rows for each window. The copies are numbered and stacked, so that one sort
// serves many windows. Taking the windows one after another would carry every result through every later sort, and
// DuckDB's planning time doubles with each such link.
import type { Sql } from '../../types/dialect';
import { bigint, when } from '../../types/sql';
import { select, unchanged } from '../query';
import { inBatches, joinedBack } from './batches';
import { type Measure, type Probes, type WindowContext, withMeasures } from './measure';

/** Measures of one source and one window. */
export type WindowMeasures = [Measure, ...Measure[]];

export interface StackedAnswers {
  /** A row for each probe and window, with the probe's columns and the window's index in `_window`. */
  relation: Sql;
  /** The column that holds a measure on the rows of its window. */
  columnOf(measure: Measure): Sql;
}

export type StackedForm = (context: WindowContext, probes: Probes, windows: WindowMeasures[]) => StackedAnswers;

/** Each of a stack's rows is tested for each of its windows, which is cheap only while they are few. */
const WINDOWS_PER_STACK = 16;

/** Repeats a relation's rows once for each of `settings`, whose numbers become columns. */
export function repeated(relation: Sql, settings: readonly Record<Sql, number>[]): Sql {
  const rows = settings.map((setting) => `(${Object.values(setting).map(bigint).join(', ')})`);
  const names = Object.keys(settings[0] ?? {});
  return `${relation} CROSS JOIN (VALUES ${rows.join(', ')}) AS _settings(${names.join(', ')})`;
}

/** A step with one row for each entity and time of the probes, and a column for each of the windows' measures. */
function stacked(context: WindowContext, times: Probes, windows: WindowMeasures[], form: StackedForm): Sql {
  const { relation, columnOf } = form(context, times, windows);
  const results = windows.flatMap((measures, index) =>
    measures.map((measure) => [measure.column, `max(${when(`_window = ${index}`, columnOf(measure))})`]),
  );
  const selection = { ...unchanged(times.columns), ...Object.fromEntries(results) };
  return context.steps.milestone('stacked', `${select(selection, relation)} GROUP BY ${times.columns.join(', ')}`);
}

/** Adds the windows' measures to the probes. */
export function answerStacked(
  context: WindowContext,
  probes: Probes,
  windows: WindowMeasures[],
  form: StackedForm,
): Probes {
  const { steps, entity } = context;
  const measures = windows.flat();
  // A single window can carry the probes' columns itself, which saves the join.
  if (windows.length === 1) {
    const { relation, columnOf } = form(context, probes, windows);
    const results = Object.fromEntries(measures.map((measure) => [measure.column, columnOf(measure)]));
    const answered = select({ ...unchanged(probes.columns), ...results }, relation);
    return withMeasures(probes, steps.milestone('answered', answered), measures);
  }
  const times: Probes = { relation: probes.relation, columns: [...entity, '_t'] };
  const stacks = inBatches(windows, WINDOWS_PER_STACK).map((batch) => stacked(context, times, batch, form));
  return joinedBack(context, probes, stacks, measures);
}
