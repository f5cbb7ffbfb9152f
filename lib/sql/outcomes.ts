// What happened after each label: features of the outcomes' source, at the end of the label's window.
import { sourceOf } from '../definitions/model';
import { BUCKET, DAY, type Labels } from '../definitions/staging';
import type { DayRange } from '../planning/days';
import type { OutcomeList } from '../planning/outcomes';
import type { Column } from '../types/columns';
import type { Dialect, Sql } from '../types/dialect';
import { when } from '../types/sql';
import { answerProbes, planFeatures } from './features';
import { dayOf, inDays, type Steps, select } from './query';
import type { SilverRelations } from './silver';
import { bucketOf, carried } from './staging';

export interface OutcomeInputs {
  /** A relation with just the labels that are wanted. */
  labelRows: Sql;
  /** The days on which their windows end, and the sources as far as those need them. */
  ends: DayRange;
  silver: SilverRelations;
  /** A relation that has the source's newest event on one of these days, if any window is closed. */
  newest: { rows: Sql; days: DayRange };
}

export function outcomeColumns({ own }: Labels, { features }: OutcomeList): Column[] {
  const id = own.columns.filter(({ name }) => own.id.includes(name));
  return [...id, ...features, BUCKET, DAY].map(({ name, type }) => ({ name, type }));
}

/** A row for each label, with `outcomeColumns`. A window is closed once its source has an event at or after its end. */
export function compileOutcomes(
  dialect: Dialect,
  steps: Steps,
  labels: Labels,
  list: OutcomeList,
  { labelRows, ends, silver, newest }: OutcomeInputs,
): Sql {
  const { entity, keys, aheadMs } = list;
  const id = labels.own.columns
    .filter(({ name }) => labels.own.id.includes(name))
    .map(({ name }) => dialect.name(name));
  const selection = Object.fromEntries([
    ...entity.map((key, index) => [dialect.name(key), dialect.name(keys[index] ?? key)]),
    ...id.map((name, index) => [carried(index), name]),
    [BUCKET.name, bucketOf(dialect, labels)],
    ['_t', `${dialect.epochMillis(dialect.name(labels.own.time))} + ${aheadMs}`],
  ]);
  const probes = {
    relation: steps.add('labels', select(selection, `${labelRows} _labels`)),
    columns: Object.keys(selection),
  };
  const scope = { dialect, steps, reader: list, entity, range: ends, silver };
  const answered = answerProbes(scope, planFeatures(dialect, list), () => probes);

  const newestMs = `max(${dialect.epochMillis(dialect.name(sourceOf(list).time))})`;
  const isClosed = `_t <= (SELECT ${newestMs} FROM ${newest.rows} _newest WHERE ${inDays([newest.days])})`;
  const closed = steps.add('closed', select({ '*': '*', _is_closed: isClosed }, answered));
  const output = Object.fromEntries([
    ...id.map((name, index) => [name, carried(index)]),
    ...list.features.map(({ name }) => [dialect.name(name), when('_is_closed', dialect.name(name))]),
    [BUCKET.name, BUCKET.name],
    [DAY.name, dayOf(dialect, `(_t - ${aheadMs})`)],
  ]);
  return steps.finish(select(output, closed));
}
