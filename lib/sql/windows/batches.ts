// Many windows or sources are answered a few at a time, and the answers are joined to the probes.
import { groupBy } from '../../collections';
import type { Sql } from '../../types/dialect';
import { select, unchanged } from '../query';
import { type Measure, type Probes, type WindowContext, type WindowStage, withMeasures } from './measure';

export const inBatches = <T>(items: readonly T[], size: number): T[][] =>
  groupBy(items.entries(), ([index]) => Math.floor(index / size)).map((batch) => batch.map(([, item]) => item));

/** Adds measures to the probes from `answers`: steps that each have one row for an entity and a time. */
export function joinedBack(
  { steps, entity }: WindowContext,
  probes: Probes,
  answers: readonly Sql[],
  measures: readonly Measure[],
): Probes {
  const joins = answers.map((answer) => `LEFT JOIN ${answer} USING (${[...entity, '_t'].join(', ')})`);
  const columns = unchanged([...probes.columns, ...measures.map(({ column }) => column)]);
  return withMeasures(probes, steps.add('answered', select(columns, [probes.relation, ...joins].join(' '))), measures);
}

/** Over mixed rows, each source's measures also run over the events of all the others. */
const MOST_MIXED_SOURCES = 3;

/** Makes a stage that uses `mixedRows` take only a few sources at a time. */
export const inSourceBatches =
  (stage: WindowStage): WindowStage =>
  (context, probes, measures) => {
    const sources = groupBy(measures, ({ source }) => source);
    if (sources.length <= MOST_MIXED_SOURCES) return stage(context, probes, measures);
    const columns = [...context.entity, '_t'];
    const relation = context.steps.add('times', `SELECT DISTINCT ${columns.join(', ')} FROM ${probes.relation}`);
    const answers = inBatches(sources, MOST_MIXED_SOURCES).map(
      (batch) => stage(context, { relation, columns }, batch.flat()).relation,
    );
    return joinedBack(context, probes, answers, measures);
  };
