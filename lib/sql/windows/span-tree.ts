// Aggregates the spans that hold each probe. An entity's probes are numbered in order of time, and each span is cut
// into aligned blocks of 1, 2, 4 or more of them, at most two of a size. A probe then merges the one block of each size
// that it lies in.
import type { Sql } from '../../types/dialect';
import { bigint } from '../../types/sql';
import { Columns, type Selection, select, unchanged, unionByName } from '../query';
import type { Measure, WindowContext } from './measure';
import { mergedSql, partialSql } from './partials';
import { repeated } from './stacking';

type TreeContext = Pick<WindowContext, 'dialect' | 'steps' | 'entity'>;
type TreeMeasure = Omit<Measure, 'source' | 'window' | 'input'>;

/** The largest size of block, as a power of 2, that so many probes can fill. */
const topLevel = (probes: Sql): Sql => bigint(`floor(log2(${probes} + 0.5))`);

/**
 * A step with the probes and the spans. A span holds the probes from `_low` to before `_high`; a probe is `_low` − 1.
 */
function ranked({ steps, entity }: TreeContext, times: Sql, spans: Sql, inputs: Sql[]): Sql {
  const rows = unionByName([
    { selection: { ...unchanged([...entity, ...inputs, '_from', '_to']), _probe: '0' }, from: spans },
    { selection: { ...unchanged(entity), _from: '_t', _to: '_t', _probe: '1' }, from: times },
  ]);
  const probesUpTo = (order: Sql): Sql =>
    bigint(`sum(_probe) OVER (PARTITION BY ${entity.join(', ')} ORDER BY ${order} ROWS UNBOUNDED PRECEDING)`);
  const ranks = { '*': '*', _low: probesUpTo('_from, _probe'), _high: probesUpTo('_to, _probe DESC') };
  const counted = steps.add('counted', select(ranks, `(${rows}) _rows`));
  const widest = `max(_high - _low) OVER (PARTITION BY ${entity.join(', ')})`;
  return steps.shared('ranked', select({ '*': '*', _widest: widest }, counted));
}

/** A step that groups rows by `keys`. `aggregates` may ask for the least of an expression in each group. */
function grouped(
  { steps }: TreeContext,
  rows: Sql,
  keys: Sql[],
  aggregates: (least: (value: Sql) => Sql) => Selection,
): Sql {
  const pivots = new Columns('_pivot');
  const results = aggregates((value) => pivots.add(`min(${value}) OVER (PARTITION BY ${keys.join(', ')})`));
  const pivoted = steps.add('pivoted', select({ '*': '*', ...pivots.selection }, rows));
  return steps.add('grouped', `${select({ ...unchanged(keys), ...results }, pivoted)} GROUP BY ${keys.join(', ')}`);
}

/**
 * A step with the measures for each of the `times` that a span holds. `spans` has the entity, the measures' inputs, and
 * in `_from` and `_to` the first and the last time at which a row counts.
 */
export function overSpans(context: TreeContext, times: Sql, spans: Sql, measures: readonly TreeMeasure[]): Sql {
  const { dialect, steps, entity } = context;
  const inputs = [...new Set(measures.map(({ inputColumn }) => inputColumn))];
  const rows = ranked(context, times, spans, inputs);
  const size = bigint('power(2, _level)');

  const levels = dialect.series(bigint(0), topLevel('_high - _low'), 1);
  const leveled = select({ '*': '*', _level: levels }, rows, '_probe = 0 AND _low < _high');
  const ends = { _left: dialect.quotient(`(_low + ${size} - 1)`, size), _right: dialect.quotient('_high', size) };
  const sized = steps.add('sized', select({ '*': '*', ...ends }, `(${leveled}) _leveled`));
  // A block at either end is used where it has no partner with which to form one of the next size.
  const pieces = select(
    { ...unchanged([...entity, ...inputs, '_level']), _block: 'CASE WHEN _side = 0 THEN _left ELSE _right - 1 END' },
    repeated(sized, [{ _side: 0 }, { _side: 1 }]),
    '_left < _right AND (CASE WHEN _side = 0 THEN _left ELSE _right END) % 2 = 1',
  );
  const keys = [...entity, '_level', '_block'];
  const blocks = grouped(context, steps.add('pieces', pieces), keys, (least) =>
    Object.fromEntries(
      measures.map((measure, index) => [`_part${index}`, partialSql({ dialect, least }, measure, measure.inputColumn)]),
    ),
  );

  const probeLevels = {
    ...unchanged([...entity, '_low']),
    _t: '_from',
    _level: dialect.series(bigint(0), topLevel('_widest'), 1),
  };
  const placed = select(
    { '*': '*', _block: dialect.quotient('(_low - 1)', size) },
    `(${select(probeLevels, rows, '_probe = 1 AND _widest > 0')}) _leveled`,
  );
  const held = steps.add('held', `SELECT * FROM (${placed}) _placed JOIN ${blocks} USING (${keys.join(', ')})`);
  return grouped(context, held, [...entity, '_t'], (least) =>
    Object.fromEntries(
      measures.map((measure, index) => [measure.column, mergedSql({ dialect, least }, measure, `_part${index}`)]),
    ),
  );
}
