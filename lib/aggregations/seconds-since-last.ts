import { inSeconds } from '../expressions/functions/times';
import { when } from '../types/sql';
import type { Aggregation, TileMeasure } from './aggregation';

const NEWEST_MS: TileMeasure<number> = {
  name: 'newestMs',
  lift: (_value, _order, eventMs) => eventMs,
  merge: Math.max,
  width: 1,
};

export const secondsSinceLast: Aggregation = {
  description: 'Seconds since the newest value or, without a `column`, event',
  column: 'optional',
  resultType: () => 'double',
  empty: null,

  sql({ dialect, value, eventMs, rowMs, measure }) {
    const newestMs = measure('max', when(`${value} IS NOT NULL`, eventMs), { numbers: 'int' });
    return inSeconds(dialect, `${rowMs} - ${newestMs}`);
  },

  stream({ measure }) {
    const readNewestMs = measure(NEWEST_MS);
    return (totals, rowMs) => {
      const newestMs = readNewestMs(totals);
      return newestMs === null ? null : (rowMs - newestMs) / 1000;
    };
  },

  plainSql: ({ dialect, value, eventMs, rowMs }) =>
    inSeconds(dialect, `min(${rowMs} - ${eventMs}) FILTER (WHERE ${value} IS NOT NULL)`),
};
