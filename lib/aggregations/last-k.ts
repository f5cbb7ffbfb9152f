import { LIMITS } from '../limits';
import { when } from '../types/sql';
import type { Aggregation } from './aggregation';
import { orderedValue, streamEndValues } from './measures/ends';

export const lastK: Aggregation<'k'> = {
  description: 'The `k` newest values, newest first',
  column: 'any',
  options: { k: { type: 'int', min: 1, max: LIMITS.lastK } },
  resultType: (column) => `list<${column}>`,
  empty: [],

  // Each event carries the k values that end with it; the window's last event then has the answer, cut to fit.
  sql({ dialect, feature: { k = 1 }, value, order, entity, measure }) {
    const inOrder = `PARTITION BY ${entity.join(', ')}, ${value} IS NULL ORDER BY ${[...order, value].join(', ')}`;
    const recent = dialect.struct({
      n: `row_number() OVER (${inOrder})`,
      v: `${dialect.collect(value)} OVER (${inOrder} ROWS BETWEEN ${k - 1} PRECEDING AND CURRENT ROW)`,
    });
    const latest = measure('max', when(`${value} IS NOT NULL`, recent));
    const held = measure('count', value);
    return dialect.lastItems(`${latest}.v`, `CAST(least(${held}, ${k}) AS INT)`);
  },

  stream: (context) => streamEndValues('newest', context.feature.k ?? 1, context),

  plainSql(context) {
    const { dialect, feature, value } = context;
    const sorted = `array_sort(${dialect.collect(orderedValue(context))} FILTER (WHERE ${value} IS NOT NULL))`;
    return dialect.pluck(dialect.lastItems(sorted, `${feature.k}`), 'v');
  },
};
