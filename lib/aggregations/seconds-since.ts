import { inSeconds } from '../expressions/functions/times';
import { when } from '../types/sql';
import type { Aggregation } from './aggregation';
import { EXTREME, type WindowEnd } from './measures/ends';

const secondsSince = (end: WindowEnd): Aggregation => ({
  description: `Seconds since the ${end} value or, without a \`column\`, event`,
  column: 'optional',
  resultType: () => 'double',
  empty: null,
  countsFromRow: true,

  sql({ dialect, value, eventMs, rowMs, measure }) {
    const endMs = measure(EXTREME[end], when(`${value} IS NOT NULL`, eventMs), { numbers: 'int' });
    return inSeconds(dialect, `${rowMs} - ${endMs}`);
  },

  stream({ measure }) {
    const readEndMs = measure<number>({
      name: `${end}Ms`,
      lift: (_value, _order, eventMs) => eventMs,
      merge: Math[EXTREME[end]],
      width: 1,
    });
    return (totals, rowMs) => {
      const endMs = readEndMs(totals);
      return endMs === null ? null : (rowMs - endMs) / 1000;
    };
  },

  plainSql: ({ dialect, value, eventMs, rowMs }) =>
    inSeconds(
      dialect,
      `${end === 'newest' ? 'min' : 'max'}(${rowMs} - ${eventMs}) FILTER (WHERE ${value} IS NOT NULL)`,
    ),
});

export const secondsSinceLast = secondsSince('newest');
export const secondsSinceFirst = secondsSince('oldest');
