// Tick k is at k × every, and its row has the time k × every − 1 ms.
import { type AggregateFeature, groupByWindow } from '../definitions/model';
import type { Sql } from '../types/dialect';
import { bigint, floorDivide } from '../types/sql';
import { select, unchanged, unionByName } from './query';
import { type Probes, spanOf, type WindowContext } from './windows/measure';

/** Spans are expanded in two steps, so that no engine holds a million ticks in one list. */
const TICKS_PER_STEP = 1024;

/** A step with each entity's ticks as spans from `_first` to `_last` that do not overlap. */
export function tickSpans(context: WindowContext, everyMs: number, features: readonly AggregateFeature[]): Sql {
  const { dialect, steps, entity, events, firstMs, lastMs } = context;
  const holdingTicks = groupByWindow(features).map(([feature]) => {
    const { from, to } = spanOf(context, feature);
    return {
      selection: {
        ...unchanged(entity),
        _first: floorDivide(dialect, `(${from} + ${everyMs})`, everyMs),
        _last: floorDivide(dialect, `(${to} + 1)`, everyMs),
      },
      from: events[feature.source] ?? '',
    };
  });
  const held = steps.add('held', unionByName(holdingTicks));
  // The tick after a span has a row too: either it holds another event, or it is the reset.
  const firstTick = Math.ceil((firstMs + 1) / everyMs);
  const lastTick = Math.floor((lastMs + 1) / everyMs);
  const keys = entity.join(', ');
  const spans = steps.add(
    'spans',
    `SELECT ${keys}, _first, least(max(_last) + 1, ${lastTick}) AS _last FROM ${held}
      WHERE _first <= _last GROUP BY ${keys}, _first`,
  );
  const earlier = `PARTITION BY ${keys} ORDER BY _first ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING`;
  const covered = `max(_last) OVER (${earlier})`;
  const trimmed = steps.add(
    'trimmed',
    select({ ...unchanged(entity), _first: `greatest(_first, ${covered} + 1, ${firstTick})`, _last: '_last' }, spans),
  );
  return steps.add('apart', `SELECT * FROM ${trimmed} WHERE _first <= _last`);
}

export function tickProbes({ dialect, steps, entity }: WindowContext, everyMs: number, spans: Sql): Probes {
  const keys = unchanged(entity);
  const coarse = steps.add(
    'coarse',
    select({ ...keys, _from: dialect.series('_first', '_last', TICKS_PER_STEP), _last: '_last' }, spans),
  );
  const fine = steps.add(
    'fine',
    select({ ...keys, _tick: dialect.series('_from', `least(_from + ${TICKS_PER_STEP - 1}, _last)`, 1) }, coarse),
  );
  return {
    relation: steps.add('ticks', select({ ...keys, _t: `_tick * ${bigint(everyMs)} - 1` }, fine)),
    columns: [...entity, '_t'],
  };
}
