import { TUNING } from '../../lib/engines/duckdb/tuning';
import { duckdb } from '../../lib/sql/duckdb-dialect';
import { Steps } from '../../lib/sql/query';

/** Makes a few rows take the ways that millions would, until the mocks are restored. */
export function tune(values) {
  for (const [key, value] of Object.entries(values)) jest.replaceProperty(TUNING, key, value);
}

/** Has DuckDB compute in forms that Spark uses, taking their assumptions as met. */
export function useForms(formOf) {
  jest.spyOn(duckdb, 'formOf').mockImplementation(formOf);
  jest.spyOn(Steps.prototype, 'assume').mockImplementation(() => {});
}
