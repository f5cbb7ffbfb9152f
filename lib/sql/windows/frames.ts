import { groupBy } from '../../collections';
import type { Dialect, Sql } from '../dialect';
import { type Branch, select, unchanged, unionByName } from '../query';
import { EVERY_EVENT, eventBranch, type Measure, type WindowStage, withMeasures } from './measure';

function aggregate(dialect: Dialect, { kind, input, inputColumn }: Measure, over: Sql, allRowsAreEvents: boolean): Sql {
  if (kind === 'count' && input === EVERY_EVENT && allRowsAreEvents) return `count(*) ${over}`;
  return kind === 'distinct' ? dialect.countDistinct(inputColumn, over) : `${kind}(${inputColumn}) ${over}`;
}

/** The engine's own RANGE frames, all over one sort. */
export const frames: WindowStage = (context, probes, measures) => {
  const { steps, entity, firstMs } = context;
  const bySource = groupBy(measures, ({ source }) => source);
  const own = bySource.find(([{ source }]) => source === probes.eventsOf);
  const others = bySource.filter((group) => group !== own);
  // Where the probes are events too, one row serves as both.
  const probeBranch: Branch = own
    ? {
        ...eventBranch(context, own, { ...unchanged(probes.columns), _probe: `_t >= ${firstMs}` }),
        where: undefined,
      }
    : { selection: { ...unchanged(probes.columns), _probe: 'TRUE' }, from: probes.relation };
  const rows = steps.add(
    'rows',
    unionByName([probeBranch, ...others.map((group) => eventBranch(context, group, { _probe: 'FALSE' }))]),
  );

  const results = measures.map((measure) => {
    const { farMs, nearMs } = measure.window;
    const frame = `RANGE BETWEEN ${farMs} PRECEDING AND ${context.dialect.frameEnd(nearMs)}`;
    return [
      measure.column,
      aggregate(
        context.dialect,
        measure,
        `OVER (PARTITION BY ${entity.join(', ')} ORDER BY _t ${frame})`,
        own !== undefined && others.length === 0,
      ),
    ];
  });
  const framed = steps.add(
    'framed',
    select({ ...unchanged([...probes.columns, '_probe']), ...Object.fromEntries(results) }, rows),
  );
  return withMeasures(probes, steps.milestone('answered', `SELECT * FROM ${framed} WHERE _probe`), measures);
};
