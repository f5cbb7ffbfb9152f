import type { MeasureTraits } from '../../aggregations/aggregation';
import { groupBy } from '../../collections';
import type { Window } from '../../definitions/model';
import type { Dialect, MeasureKind, Sql } from '../../types/dialect';
import { type Branch, type Selection, type Steps, unchanged, unionByName } from '../query';

/** One plain aggregate over one window. Nulls in its input are ignored. */
export interface Measure extends MeasureTraits {
  kind: MeasureKind;
  source: string;
  window: Window;
  /** Over the source's columns. */
  input: Sql;
  /** Where the input is no number, a text that is the same only for inputs of one type. */
  inputType?: string;
  /** The column that holds the input, shared by measures with the same one. */
  inputColumn: Sql;
  /** The column that holds the result. */
  column: Sql;
}

export const lengthOf = ({ farMs, nearMs }: Window): number => farMs - nearMs + 1;

/** The rows to answer: events, ticks or labels. Each has the entity's columns and its time in `_t`. */
export interface Probes {
  relation: Sql;
  /** All the columns to carry along, the entity's and `_t` among them. */
  columns: Sql[];
  /** Set where they are this source's events from `firstMs` on, with the columns that inputs read, but for the time. */
  holds?: { source: string; time: Sql };
  /** Whether they have nothing that those events lack. */
  areEvents?: boolean;
}

export interface WindowContext {
  dialect: Dialect;
  steps: Steps;
  entity: Sql[];
  /** By source: the events with their own columns, their time in `_t` and the measures' input columns. */
  events: Record<string, Sql>;
  /** The sources whose events count only from the time in their `_known` to before that in their `_until`, if any. */
  asKnown: readonly string[];
  /** The earliest and the latest time that a probe can have. */
  firstMs: number;
  lastMs: number;
}

/** Adds the measures' columns to the probes. */
export type WindowStage = (context: WindowContext, probes: Probes, measures: Measure[]) => Probes;

/** Adds a measure, unless it has been asked for already, and returns the column that will hold it. */
export function measureOf(
  measures: Measure[],
  { source, window }: Pick<Measure, 'source' | 'window'>,
  kind: MeasureKind,
  input: Sql,
  traits: MeasureTraits & Pick<Measure, 'inputType'> = {},
): Sql {
  const sameInput = measures.filter((known) => known.source === source && known.input === input);
  const same = sameInput.find(
    (known) =>
      known.kind === kind &&
      known.parameter === traits.parameter &&
      known.window.farMs === window.farMs &&
      known.window.nearMs === window.nearMs,
  );
  if (same) return same.column;
  const inputColumn = sameInput[0]?.inputColumn ?? `_in${measures.length}`;
  const column = `_m${measures.length}`;
  measures.push({ kind, source, window, input, ...traits, inputColumn, column });
  return column;
}

/** The select list that gives these measures their input columns. */
export const inputsOf = (measures: readonly Measure[]): Selection =>
  Object.fromEntries(measures.map(({ inputColumn, input }) => [inputColumn, input]));

/** The first and the last time at which an event counts in a window. */
export function spanOf(
  { asKnown }: WindowContext,
  { source, window }: Pick<Measure, 'source' | 'window'>,
): { from: Sql; to: Sql } {
  const span = { from: `(_t + ${window.nearMs})`, to: `(_t + ${window.farMs})` };
  return asKnown.includes(source)
    ? { from: `greatest(${span.from}, _known)`, to: `least(${span.to}, _until - 1)` }
    : span;
}

/** A branch with the events that these measures, all of one source, can see, their inputs and `extra`. */
export function eventBranch(context: WindowContext, measures: [Measure, ...Measure[]], extra: Selection): Branch {
  const farMs = Math.max(...measures.map(({ window }) => window.farMs));
  const nearMs = Math.min(...measures.map(({ window }) => window.nearMs));
  return {
    selection: { ...unchanged([...context.entity, '_t', ...measures.map(({ inputColumn }) => inputColumn)]), ...extra },
    from: context.events[measures[0].source] ?? '',
    where: `_t BETWEEN ${context.firstMs - farMs} AND ${context.lastMs - nearMs}`,
  };
}

/** A step with the probes, which have `_probe`, and the events that the measures can see. */
export function mixedRows(
  context: WindowContext,
  probes: Probes,
  measures: readonly Measure[],
): { rows: Sql; allAreEvents: boolean } {
  const bySource = groupBy(measures, ({ source }) => source);
  const own = bySource.find(([{ source }]) => probes.areEvents && source === probes.holds?.source);
  const others = bySource.filter((group) => group !== own);
  // Where the probes are events too, one row serves as both.
  const probeBranch: Branch = own
    ? {
        ...eventBranch(context, own, { ...unchanged(probes.columns), _probe: `_t >= ${context.firstMs}` }),
        where: undefined,
      }
    : { selection: { ...unchanged(probes.columns), _probe: 'TRUE' }, from: probes.relation };
  const branches = [probeBranch, ...others.map((group) => eventBranch(context, group, { _probe: 'FALSE' }))];
  return { rows: context.steps.add('rows', unionByName(branches)), allAreEvents: own !== undefined && !others.length };
}

export const withMeasures = (probes: Probes, relation: Sql, measures: readonly Measure[]): Probes => ({
  relation,
  columns: [...probes.columns, ...measures.map(({ column }) => column)],
  holds: probes.holds,
});
