// A version's features at rows other than its own, computed from silver at each row's own time.
import { aggregatesOf, type Version, type Window } from '../definitions/model';
import type { Asking } from '../definitions/staging';
import type { DayRange } from '../planning/days';
import type { Column } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';
import { dealtLookback, dimensionInputs, type EntityInput, type EntityQuery, eventInputs } from './by-entity';
import { carriesOf } from './carry';
import { answerProbes, type FeaturePlan, planFeatures } from './features';
import { inDays, type Selection, Steps, select } from './query';
import type { SilverRelations } from './silver';
import { type Measure, measureOf } from './windows/measure';

/** The rows that ask, and what they get. */
export interface AskingRows {
  input: EntityInput;
  /** Over the input: the version's entity, the row columns that it has, its time as `_t`, and whatever is carried. */
  probes(dialect: Dialect): Selection;
  /** Over those and the features. `asOfMs` adds the time of the newest event behind a row, at some cost. */
  output(dialect: Dialect, asOfMs: () => Sql): Selection;
  columns: Column[];
}

const covers = (a: Window, b: Window): boolean =>
  a.farMs >= b.farMs && a.nearMs <= b.nearMs && (a.farMs > b.farMs || a.nearMs < b.nearMs);

/** Asks for the time of the newest event in each window that no other covers, and returns their columns. */
function newestTimes(measures: Measure[], version: Version): Sql[] {
  const aggregates = aggregatesOf(version);
  const widest = aggregates.filter(
    ({ source, window }) => !aggregates.some((other) => other.source === source && covers(other.window, window)),
  );
  const columns = widest.map((feature) => measureOf(measures, feature, 'max', '_t', { numbers: 'int' }));
  return [...new Set(columns)];
}

/** Asks for the entity's newest event, where expressions use columns that the labels lack. */
function newestEvent(
  dialect: Dialect,
  measures: Measure[],
  { version, rowColumns, rowWindow }: Asking,
): { timeMs: Sql; columns: Selection } | undefined {
  const borrowed = rowColumns.filter(({ label }) => !label).map(({ name }) => dialect.name(name));
  if (borrowed.length === 0) return undefined;
  // The engines order nulls in a struct differently, so each value is led by whether it has one.
  const parts = [
    '_t',
    ...(version.sources[0]?.id ?? []).map(dialect.name),
    ...borrowed.flatMap((name) => [`${name} IS NOT NULL`, name]),
  ];
  const event = dialect.struct(Object.fromEntries(parts.map((part, index) => [`k${index}`, part])));
  const newest = measureOf(measures, { source: version.source, window: rowWindow }, 'max', event);
  const columns = Object.fromEntries(borrowed.map((name) => [name, `${newest}.k${parts.lastIndexOf(name)}`]));
  return { timeMs: `${newest}.k0`, columns };
}

interface AskedPlan {
  plan: FeaturePlan;
  output: Selection;
  /** The columns that are taken from the entity's newest event. */
  borrowed?: Selection;
}

function planAsked(dialect: Dialect, asking: Asking, rows: AskingRows): AskedPlan {
  const plan = planFeatures(dialect, asking.version);
  const event = newestEvent(dialect, plan.measures, asking);
  const output = rows.output(dialect, () => {
    const newest = newestTimes(plan.measures, asking.version);
    return newest.length > 1 ? `greatest(${newest.join(', ')})` : (newest[0] ?? event?.timeMs ?? '_t');
  });
  return { plan, output, borrowed: event?.columns };
}

/** The rows' times all lie within the range. */
export function askedFeatures(asking: Asking, range: DayRange, silver: SilverRelations, rows: AskingRows): EntityQuery {
  const { entity } = asking.version;
  return {
    lookbackDays: dealtLookback(asking),
    inputs: { ...eventInputs(asking, entity, silver), ...dimensionInputs(asking, entity, silver), _labels: rows.input },
    carries: carriesOf(asking, entity, range, (dialect) => planAsked(dialect, asking, rows).plan.measures),
    columns: rows.columns,
    compile(dialect, { _labels, ...relations }, { steps = new Steps(), pass }) {
      const { plan, output, borrowed } = planAsked(dialect, asking, rows);
      const selection = rows.probes(dialect);
      const asked = select(selection, `(SELECT * FROM ${_labels} _all WHERE ${inDays([range])}) _labels`);
      const probes = { relation: steps.add('labels', asked), columns: Object.keys(selection) };
      const scope = { dialect, steps, reader: asking, entity, range, silver: relations, pass };
      return steps.finish(
        select(
          output,
          answerProbes(scope, plan, () => probes, borrowed),
        ),
      );
    },
  };
}
