import { compare } from './arithmetic';
import type { StoredType } from './column-type';
import { asDouble } from './sql';

export type Histogram = Record<string, number>;

/** With its keys in one order whatever made it, so that equal histograms have the same JSON. */
export const histogramOf = (entries: readonly [string, number][]): Histogram =>
  Object.fromEntries(entries.toSorted(([a], [b]) => compare(a, b)));

/** The type of a histogram. */
export const mapType: StoredType = {
  sqlName: { duckdb: 'MAP(VARCHAR, BIGINT)', spark: 'MAP<STRING, BIGINT>' },
  isNumeric: false,
  // Spark neither compares nor hashes maps.
  comparableSql: (map) => `map_entries(${map})`,
  featureStore: {
    type: 'String',
    canIdentify: false,
    toText: (json) => JSON.stringify(histogramOf(Object.entries(json as Histogram))),
    fromText: (text) => JSON.parse(text),
  },
  stats: { bins: 'whole', trend: 'mean', asNumber: (_dialect, map) => asDouble(`cardinality(${map})`) },
};
