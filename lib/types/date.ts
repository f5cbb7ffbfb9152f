import type { StoredType } from './column-type';
import { asDouble } from './sql';

/** The type of `dt` alone: no source's column can be declared with it. */
export const dateType: StoredType = {
  sqlName: { duckdb: 'DATE', spark: 'DATE' },
  isNumeric: false,
  featureStore: { type: 'String', canIdentify: false, toText: String, fromText: (text) => text },
  stats: {
    bins: 'whole',
    trend: 'distinct',
    asNumber: (dialect, value) => asDouble(dialect.epochMillis(`CAST(${value} AS TIMESTAMP)`)),
  },
};
