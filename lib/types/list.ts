import { parseRow, stringifyRow } from '../json-rows';
import type { StoredType } from './column-type';
import { asDouble } from './sql';

/** The type of a feature that gives several values. */
export const listOf = (item: StoredType): StoredType => ({
  sqlName: { duckdb: `${item.sqlName.duckdb}[]`, spark: `ARRAY<${item.sqlName.spark}>` },
  isNumeric: false,
  featureStore: { type: 'String', canIdentify: false, toText: stringifyRow, fromText: parseRow },
  stats: { bins: 'whole', trend: 'mean', asNumber: (dialect, list) => asDouble(dialect.listLength(list)) },
});
